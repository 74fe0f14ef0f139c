// The kernel between two passes over the nodes. A work-group is a subdomain: it evaluates the transmission
// operators (conditions/ends.py), solves for the nodes between the spans, and decides what `pieces` does next.
// Each subdomain keeps its own step and inner iteration in `state`, so the host never has to look.

// S v_n = local v_n + history at one end, split into the slope term (odd) and the rest (even).
typedef struct { number W, gauge, even_local, even_history, odd_local, odd_history, resolvent, psi; double phase, in; } End;

// The sum of the work-items' terms, or their maximum; the same for all.
double8 combine(__local double8 *scratch, double8 term, bool largest)
{
    const int me = get_local_id(0);
    barrier(CLK_LOCAL_MEM_FENCE);
    scratch[me] = term;
    for (int step = GROUP / 2; step > 0; step /= 2) {
        barrier(CLK_LOCAL_MEM_FENCE);
        if (me < step)
            scratch[me] = largest ? fmax(scratch[me], scratch[me + step]) : scratch[me] + scratch[me + step];
    }
    barrier(CLK_LOCAL_MEM_FENCE);
    return scratch[0];
}

#define POLE(s) (number)(poles[4 * kind * pole_stride + (s)], poles[(4 * kind + 1) * pole_stride + (s)])
#define RESIDUE(s) (number)(poles[(4 * kind + 2) * pole_stride + (s)], poles[(4 * kind + 3) * pole_stride + (s)])
#define WEIGHT(term, lag) weights[(size_t)(2 * kind + (term)) * weight_stride + steps - (lag)]
#define SLOPE_FACTOR(which, n) slope[(2 * end + (which)) * slope_columns + min(n, slope_columns - 1)]
#define PAST(s) past[end * (steps + 1) + (s)]
#define PHI(s) auxiliary[end * pole_stride + (s)]

__kernel __attribute__((reqd_work_group_size(GROUP, 1, 1)))
void separators(int until, int subdomains, int spans_columns, int per_subdomain, int steps, int weight_stride,
                int pole_stride, int slope_columns, double dx, double dt, __global int4 *state, __global number *spans,
                __global const long *kinds, __global const double *slope, __global const number *scales,
                __global const long *switches, __global const double *weights, __global const double *poles,
                __global const number *v0, __global const number *incoming, __global number *outgoing,
                __global number *traces, __global number *past, __global number *auxiliary, __global number *memo)
{
    __local Element elements[GROUP];
    __local number left[GROUP], right[GROUP];
    __local double8 scratch[GROUP];
    const int subdomain = get_group_id(0), me = get_local_id(0);
    if (subdomain >= subdomains)
        return;
    const int4 status = state[subdomain];
    const int n = status.STEP;
    if (n > until || status.ATTEMPT > INNER_LIMIT) {
        barrier(CLK_GLOBAL_MEM_FENCE);
        if (me == 0)
            state[subdomain] = (int4)(n, status.ATTEMPT, IDLE, status.SOLVES);
        return;
    }
    const number c = (number)(0.0, 2 / dt);
    const int first = subdomain * per_subdomain;

    bool final = true;
    if (NONLINEAR) {
        double8 most = 0.0;
        for (int k = me; k < per_subdomain; k += GROUP)
            most.s01 = fmax(most.s01, AT(spans, CHANGE, first + k));
        most = combine(scratch, most, true);
        final = status.ATTEMPT > 0 && !(most.s0 > INNER_TOLERANCE * c.y * most.s1);
    }

    End ends[2];
    for (int side = 0; side < 2; ++side) {
        const size_t end = 2 * subdomain + side;
        const int kind = kinds[end];
        __global const long *on = switches + 4 * kind;
        __global const number *scale = scales + 3 * kind;
        End e;
        e.W = AT(spans, W_LEFT + side, first + side * (per_subdomain - 1));
        double8 sums = 0.0;
        for (int s = me; s < n; s += GROUP) {
            const number earlier = s ? PAST(s) : v0[end];
            sums.s0123 += (double4)(WEIGHT(0, n - s) * earlier, WEIGHT(1, n - s) * earlier);
        }
        for (int s = me; s < on[POLES]; s += GROUP) {
            const number weight = mul(RESIDUE(s), invert(c + e.W + POLE(s)));
            sums.s4567 += (double4)(weight, mul(weight, PHI(s)));
        }
        sums = combine(scratch, sums, false);

        e.phase = memo[2 * end].x;
        e.psi = n == 1 && !on[RESOLVENT] ? turn(-dt * SLOPE_FACTOR(1, 0), v0[end]) : memo[2 * end + 1];
        const double angle = e.phase + dt * e.W.x / 2;
        e.gauge = on[GAUGE] ? (number)(cos(angle), sin(angle)) : (number)(1.0, 0.0);
        const number by_potential = mul(e.W, scale[POTENTIAL_MEMORY]);
        e.even_local = scale[INSTANT] + WEIGHT(0, 0) * scale[MEMORY] + WEIGHT(1, 0) * by_potential + sums.s45;
        e.even_history = mul(e.gauge, mul(scale[MEMORY], sums.s01) + mul(by_potential, sums.s23)) + mul(c, sums.s67);
        e.resolvent = invert(on[RESOLVENT] ? c + e.W : c);
        e.in = SLOPE_FACTOR(1, n);
        e.odd_local = SLOPE_FACTOR(0, n) * e.in * e.resolvent;
        e.odd_history = SLOPE_FACTOR(0, n) * mul(mul(e.resolvent, e.gauge), mul(c, e.psi));
        ends[side] = e;
    }

    // The first `active` work-items each merge a run of spans; a tree merges the runs.
    const int active = min(GROUP, 1 << (31 - clz(per_subdomain)));
    const int from = first + (long)min(me, active) * per_subdomain / active;
    const int to = first + (long)min(me + 1, active) * per_subdomain / active;
    Element run = {(number)(1.0, 0.0), (number)(0.0), (number)(0.0), (number)(0.0), (number)(0.0)};
    for (int k = from; k < to; ++k) {
        const Element next = {AT(spans, COUPLING, k), AT(spans, SUM_LEFT, k), AT(spans, SUM_RIGHT, k),
                              AT(spans, LOAD_LEFT, k), AT(spans, LOAD_RIGHT, k)};
        if (k == from) {
            run = next;
        } else {
            Rule rule;
            run = merge(run, next, &rule);
            WRITE_RULE(spans, k, rule);
        }
    }
    elements[me] = run;
    const Rule rule = merge_tree(elements, active);

    const size_t now = (size_t)2 * subdomain * steps + n - 1;
    const Element whole = elements[0];
    const number sum_left = whole.sum_left - dx * (ends[0].even_local + ends[0].odd_local);
    const number sum_right = whole.sum_right - dx * (ends[1].even_local + ends[1].odd_local);
    const number load_left = whole.load_left + dx * (ends[0].even_history + ends[0].odd_history - incoming[now]);
    const number load_right =
        whole.load_right + dx * (ends[1].even_history + ends[1].odd_history - incoming[now + steps]);
    const number pivot = invert(whole.coupling - sum_left), l = mul(whole.coupling, pivot);
    number trace[2];
    trace[1] = mul(mad_complex(l, load_left, load_right), invert(mad_complex(l, sum_left, sum_right)));
    trace[0] = mul(l, trace[1]) - mul(pivot, load_left);

    left[me] = trace[0];
    right[me] = trace[1];
    split_tree(rule, left, right, active);
    number value = right[me];
    for (int k = to - 1; k >= from; --k) {
        AT(spans, RIGHT, k) = value;
        value = k == from ? left[me] : follow(READ_RULE(spans, k), left[me], value);
        AT(spans, LEFT, k) = value;
    }

    barrier(CLK_GLOBAL_MEM_FENCE);  // all have read `state` and `memo`
    for (int side = 0; side < 2 && final; ++side) {
        const size_t end = 2 * subdomain + side, at = now + side * steps;
        const int kind = kinds[end];
        const End e = ends[side];
        const number v = trace[side];
        for (int s = me; s < switches[4 * kind + POLES]; s += GROUP)
            PHI(s) = 2 * mul(invert(c + e.W + POLE(s)), mad_complex(c, PHI(s), v)) - PHI(s);
        if (me == 0) {
            const number gauged = mul(v, (number)(e.gauge.x, -e.gauge.y));
            PAST(n) = gauged;
            memo[2 * end] = (number)(e.phase + dt * e.W.x, 0.0);
            memo[2 * end + 1] = 2 * mul(e.resolvent, mad_complex(c, e.psi, e.in * gauged)) - e.psi;
            traces[at] = v;
            outgoing[at] = 2 * mad_complex(e.even_local, v, e.even_history) - incoming[at];
        }
    }
    if (me == 0)
        state[subdomain] = final ? (int4)(n + 1, 0, FINISH, status.SOLVES + 1)
                                 : (int4)(n, status.ATTEMPT + 1, ITERATE, status.SOLVES + 1);
}
