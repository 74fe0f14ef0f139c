// The kernel over all nodes. A work-item is a piece (see pieces.py) and a work-group is a tile, so every nodal
// access is coalesced. It finishes the solve that `separators` has just made, prepares the next one, and
// merges the pieces of a tile that belong to one subdomain: a span.

#define NODE(array, planes, plane, row) array[((first_row + (row)) * (planes) + (plane)) * LANES + lane]
#define READ(array, planes, plane, row) \
    (number)(NODE(array, planes, plane, row), NODE(array, planes, (plane) + 1, row))
#define WRITE(array, planes, plane, row, value) \
    (NODE(array, planes, plane, row) = (value).x, NODE(array, planes, (plane) + 1, row) = (value).y)

#ifdef STATIC

// One pass with the piece's Green's function (see cpu/static.py). It keeps u rather than p, and so adds up the
// partial sums again, in `a` and `b`. With `solved` false, only the loads.
Element green_step(__global double *u, __global const double *basis, size_t first_row, int cells, double gamma,
                   Element element, number scale, bool solved, number left, number right)
{
    const int lane = get_local_id(0);
    number before = READ(u, 2, 0, 0), here = READ(u, 2, 0, 1);
    number a = 2 * left;
    number b = mul(2 * right, scale) + turn(-1 / gamma, element.load_left) - (2 * before + here);
    number latest = solved ? a - before : before;
    WRITE(u, 2, 0, 0, latest);
    number pending = 2 * latest, phi = (number)(1.0, 0.0), psi = 0.0, sum_phi = 0.0, sum_psi = 0.0;
    for (int row = 1; row <= cells; ++row) {
        const number next_phi = READ(basis, 4, 0, row), next_psi = READ(basis, 4, 2, row);
        const number after = row < cells ? READ(u, 2, 0, row + 1) : (number)(0.0);
        const number f = before + 4 * here + after;
        a = mad_complex(next_psi, f, a);
        b = mad_complex(-next_phi, f, b);
        number next = row < cells ? mad_complex(next_phi, a, mad_complex(next_psi, b, -here)) : 2 * right - here;
        if (!solved)
            next = here;
        WRITE(u, 2, 0, row, next);
        sum_phi = mad_complex(phi, pending + next, sum_phi);
        sum_psi = mad_complex(psi, pending + next, sum_psi);
        pending = latest + (row < cells ? 4 : 2) * next;
        latest = next, phi = next_phi, psi = next_psi, before = here, here = after;
    }
    element.load_left = turn(gamma, sum_phi);
    element.load_right = turn(gamma, mul(mad_complex(psi, pending, sum_psi), scale));
    return element;
}

#else

#define POTENTIAL(n, row, state) \
    potential(uniforms + (size_t)(n) * UNIFORMS, fields + (first_row + (row)) * FIELDS * LANES + lane, state)
#define GUESS(row) (NONLINEAR ? READ(v, 2, 0, row) : (number)(0.0))

// Substitutes back for v_n. Returns max |(W(v_n) - W(guess)) v_n| and max |v_n|.
number expand(__global double *u, __global double *v, __global const double *rules, __global const double *fields,
              __global const double *uniforms, size_t first_row, int cells, int n, bool final, number left,
              number right)
{
    const int lane = get_local_id(0);
    number value = right, largest = 0.0;
    for (int row = cells; row >= 0; --row) {
        if (row == 0)
            value = left;
        else if (row < cells)
            value = follow((Rule){READ(rules, 6, 0, row), READ(rules, 6, 2, row), READ(rules, 6, 4, row)}, left, value);
        if (final) {
            const number next = 2 * value - READ(u, 2, 0, row);
            WRITE(u, 2, 0, row, next);
        } else {
            const number W = POTENTIAL(n, row, value);
            const number change = fabs(W - POTENTIAL(n, row, GUESS(row))) - INNER_TOLERANCE * fabs(W);
            largest = fmax(largest, (number)(change.x + change.y, 1.0) * (fabs(value.x) + fabs(value.y)));
        }
        if (NONLINEAR)
            WRITE(v, 2, 0, row, value);
    }
    return largest;
}

// Assembles step n cell by cell, and eliminates the interior. `ends` gets W at both ends.
Element condense(__global const double *u, __global const double *v, __global double *rules,
                 __global const double *fields, __global const double *uniforms, size_t first_row, int cells, int n,
                 double dx, double dt, number *ends)
{
    const int lane = get_local_id(0);
    const double sixth = dx * dx / 6;
    const number c = (number)(0.0, 2 / dt);
    number W = ends[0] = POTENTIAL(n, 0, GUESS(0)), here = READ(u, 2, 0, 0);
    Element run;
    for (int row = 0; row < cells; ++row) {
        const number next = POTENTIAL(n, row + 1, GUESS(row + 1)), there = READ(u, 2, 0, row + 1);
        const Element cell = {
            (number)(1.0, 0.0) + sixth * (c + 0.5 * (W + next)), sixth * (3 * c + 2 * W + next),
            sixth * (3 * c + W + 2 * next), turn(sixth * c.y, 2 * here + there), turn(sixth * c.y, here + 2 * there)};
        if (row == 0) {
            run = cell;
        } else {
            Rule rule;
            run = merge(run, cell, &rule);
            WRITE(rules, 6, 0, row, rule.l);
            WRITE(rules, 6, 2, row, rule.t);
            WRITE(rules, 6, 4, row, rule.z);
        }
        W = next, here = there;
    }
    ends[1] = W;
    return run;
}

#endif

// `table` is the basis for V(x), and else the potential's fields. `system` has a column for each piece.
__kernel __attribute__((reqd_work_group_size(LANES, 1, 1)))
void pieces(int system_columns, int spans_columns, int per_subdomain, int rows, int steps, double dx, double dt,
            __global const int4 *state, __global const int *length, __global number *system, __global number *spans,
            __global double *u, __global const double *table, __global double *v, __global double *rules,
            __global const double *uniforms)
{
    __local Element elements[LANES];
    __local number left[LANES], right[LANES], largest[LANES];
    const int piece = get_global_id(0), lane = get_local_id(0), span = min(per_subdomain, LANES);
    const int cells = piece < system_columns ? length[piece] : 0, own = piece / span;
    const bool first = lane % span == 0, last = lane % span == span - 1;
    const size_t first_row = get_group_id(0) * (rows + 1);
    const int4 status = cells ? state[piece / per_subdomain] : (int4)(0, 0, IDLE, 0);
    const int action = status.ACTION, n = status.STEP;
    const bool solved = action == ITERATE || action == FINISH;

    Rule rule = {(number)(0.0), (number)(0.0), (number)(0.0)};
    left[lane] = right[lane] = largest[lane] = 0.0;
    if (solved) {
        rule = READ_RULE(system, piece);
        if (first)
            left[lane] = AT(spans, LEFT, own);
        if (last)
            right[lane] = AT(spans, RIGHT, own);
    }
    split_tree(rule, left, right, span);

    Element element = {(number)(1.0, 0.0), (number)(0.0), (number)(0.0), (number)(0.0), (number)(0.0)};
    if (action != IDLE) {
#ifdef STATIC
        element.coupling = AT(system, COUPLING, piece);
        element.sum_left = AT(system, SUM_LEFT, piece);
        element.sum_right = AT(system, SUM_RIGHT, piece);
        element.load_left = AT(system, LOAD_LEFT, piece);
        element = green_step(u, table, first_row, cells, dx * dx / (3 * dt), element, AT(system, SCALE, piece), solved,
                             left[lane], right[lane]);
        AT(system, LOAD_LEFT, piece) = element.load_left;
#else
        if (solved)
            largest[lane] = expand(u, v, rules, table, uniforms, first_row, cells, n - (action == FINISH),
                                   action == FINISH, left[lane], right[lane]);
        number ends[2];
        element = condense(u, v, rules, table, uniforms, first_row, cells, min(n, steps), dx, dt, ends);
        if (first)
            AT(spans, W_LEFT, own) = ends[0];
        if (last)
            AT(spans, W_LEFT + 1, own) = ends[1];
#endif
    }
    elements[lane] = element;
    rule = merge_tree(elements, span);

    if (action != IDLE) {
        WRITE_RULE(system, piece, rule);
        if (first) {
            element = elements[lane];
            AT(spans, COUPLING, own) = element.coupling;
            AT(spans, SUM_LEFT, own) = element.sum_left;
            AT(spans, SUM_RIGHT, own) = element.sum_right;
            AT(spans, LOAD_LEFT, own) = element.load_left;
            AT(spans, LOAD_RIGHT, own) = element.load_right;
            if (NONLINEAR) {
                number most = 0.0;
                for (int k = 0; k < span; ++k)
                    most = fmax(most, largest[lane + k]);
                AT(spans, CHANGE, own) = most;
            }
        }
    }
}
