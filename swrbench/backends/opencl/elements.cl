// Complex arithmetic, and the exact elimination of the node between two runs of cells.
#pragma OPENCL EXTENSION cl_khr_fp64 : enable

typedef double2 number;

number mul(number a, number b) { return (number)(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x); }

number mad_complex(number a, number b, number c)
{
    return (number)(a.x * b.x + (c.x - a.y * b.y), a.x * b.y + (c.y + a.y * b.x));
}

number invert(number a) { return (number)(a.x, -a.y) * (1.0 / (a.x * a.x + a.y * a.y)); }

// i scale a
number turn(double scale, number a) { return scale * (number)(-a.y, a.x); }

// A run of cells with its interior eliminated. It adds coupling (v_right - v_left) + sum_left v_left =
// load_left to the equation of its left node, and likewise to its right one (see cpu/separators.py).
typedef struct { number coupling, sum_left, sum_right, load_left, load_right; } Element;

// An eliminated node's value: v = t v_left + l v_right - z.
typedef struct { number l, t, z; } Rule;

Element merge(Element a, Element b, Rule *rule)
{
    const number sum = a.sum_right + b.sum_left, load = a.load_right + b.load_left;
    const number pivot = invert(a.coupling + (b.coupling - sum));
    rule->l = mul(b.coupling, pivot);
    rule->t = mul(a.coupling, pivot);
    rule->z = mul(load, pivot);
    Element both;
    both.coupling = mul(rule->t, b.coupling);
    both.sum_left = mad_complex(rule->t, sum, a.sum_left);
    both.load_left = mad_complex(rule->t, load, a.load_left);
    both.sum_right = mad_complex(rule->l, sum, b.sum_right);
    both.load_right = mad_complex(rule->l, load, b.load_right);
    return both;
}

number follow(Rule rule, number left, number right)
{
    return mad_complex(rule.l, right, mad_complex(rule.t, left, -rule.z));
}

// Merges each aligned `span` (a power of two) of the group's elements into its first, as a tree. Every other
// work-item gets the rule for the node on its left. All work-items must call it.
Rule merge_tree(__local Element *elements, int span)
{
    const int me = get_local_id(0);
    Rule rule = {(number)(0.0), (number)(0.0), (number)(0.0)};
    for (int step = 1; step < span; step *= 2) {
        barrier(CLK_LOCAL_MEM_FENCE);
        if ((me & (2 * step - 1)) == step)
            elements[me - step] = merge(elements[me - step], elements[me], &rule);
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    return rule;
}

// The way back: from the outer values of each span, in `left` of its first and `right` of its last
// work-item, to `left` and `right` of every one.
void split_tree(Rule rule, __local number *left, __local number *right, int span)
{
    const int me = get_local_id(0);
    for (int step = span / 2; step > 0; step /= 2) {
        barrier(CLK_LOCAL_MEM_FENCE);
        if ((me & (2 * step - 1)) == step)
            left[me] = right[me - 1] = follow(rule, left[me - step], right[me + step - 1]);
    }
    barrier(CLK_LOCAL_MEM_FENCE);
}

// Tables of complex numbers with one column for each piece or span, so that neighbours read neighbours.
#define AT(table, row, column) table[(size_t)(row) * table##_columns + (column)]
#define READ_RULE(table, k) (Rule){AT(table, RULE, k), AT(table, RULE + 1, k), AT(table, RULE + 2, k)}
#define WRITE_RULE(table, k, rule) \
    (AT(table, RULE, k) = (rule).l, AT(table, RULE + 1, k) = (rule).t, AT(table, RULE + 2, k) = (rule).z)
