enum { HISTORY = $history, ERRORS = $errors };

//if terms
$terms

/* p such that a term's change is p times its signal's, held to its certified range. */
static real slope(real (*term)(real), real before, real after, real low, real high)
{
    const real p = after == before ? 0 : (term(after) - term(before)) / (after - before);
    return clip(usable(&p, 1) ? p : 0, low, high);
}

static void schedule(const ${name}_t *c, real *p)
{
    $slopes
}

//end
/* One step of u = u_before + K(p) z, from the outputs now and the input during the last step. */
static void advance(${name}_t *c, const real *y, const real *u, const real *r)
{
    static const real largest_change[NU] = {$largest_change};
    real *const z = c->z;
    real last[NZ], dy[NY], du[NU], move[NR], change[NU];
    for (int i = 0; i < NZ; i++)
        last[i] = z[i];
    for (int i = 0; i < NU; i++) {
        du[i] = u[i] - c->inputs[0][i];
        for (int age = HISTORY - 1; age >= 0; age--)
            c->inputs[age][i] = age ? c->inputs[age - 1][i] : u[i];
    }
//if terms
    real p[$term_count];
    schedule(c, p);
//end
    for (int i = 0; i < NY; i++) {
        dy[i] = y[i] - c->outputs[0][i];
        c->outputs[1][i] = c->outputs[0][i];
        c->outputs[0][i] = y[i];
    }
    $filters

    aim(c, r);
    for (int i = 0; i < NR; i++)
        z[ERRORS + i] = y[tracked[i]] - c->goal[i] + c->remaining[i];
    govern(c, z, u, y, move);
    $moves

//if scheduled_gains
    schedule(c, p);
//end
    $feedback
    for (int i = 0; i < NU; i++) {
        const real before = clip(c->u[i], u[i] - c->carry_limit[i], u[i] + c->carry_limit[i]);
        change[i] = clip(change[i], -largest_change[i], largest_change[i]);
        const real wanted = accumulate(before, change[i], &c->carry[i]);
        c->u[i] = clip(wanted, ${name}_low[i], ${name}_high[i]);
        if (c->u[i] != wanted)
            c->carry[i] = 0;
    }
}

static void start(${name}_t *c, const real *u)
{
    for (int i = 0; i < NU; i++) {
        c->u[i] = clip(u[i], ${name}_low[i], ${name}_high[i]);
        for (int age = 0; age < HISTORY; age++)
            c->inputs[age][i] = c->u[i];
    }
}

/* The first sample is taken as a state of rest, so the input goes on from where it was. */
static int control(${name}_t *c, const real *y, const real *r, const real *given, real *u)
{
    (void)given; /* this law finds its own p */
    const real *applied = c->started ? c->applied : c->u;
    if (!c->started) {
        for (int i = 0; i < NY; i++)
            c->outputs[0][i] = c->outputs[1][i] = y[i];
        for (int i = 0; i < NR; i++)
            c->goal[i] = y[tracked[i]];
//if strides
        c->samples = $stride - 1;
//end
        c->started = 1;
    }
//if strides
    /* The law acts once in $stride samples, on their mean. Summing changes keeps the digits. */
    for (int i = 0; i < NY; i++)
        c->sums[i] += y[i] - c->outputs[0][i];
    for (int i = 0; i < NU; i++)
        c->sums[NY + i] += applied[i] - c->inputs[0][i];
    if (++c->samples == $stride) {
        real mean[NY + NU];
        for (int i = 0; i < NY + NU; i++) {
            mean[i] = (i < NY ? c->outputs[0][i] : c->inputs[0][i - NY]) + c->sums[i] / $stride;
            c->sums[i] = 0;
        }
        c->samples = 0;
        advance(c, mean, mean + NY, r);
    }
//else
    advance(c, y, applied, r);
//end
    for (int i = 0; i < NU; i++)
        u[i] = c->u[i];
    return 1;
}

//include solve.c

/* The working range of [y; u]. */
static const real working_low[NY + NU] = {$working_low};
static const real working_high[NY + NU] = {$working_high};

/* Newton's method for the [y; u] at which the fitted plant rests, with its tracked outputs as
 * given. It works in shares of the working range, counted from the middle of that. */
static void find_rest(real *signals)
{
    static const real linear[NY][NY + NU] = {
        $rest_linear
    };
    for (int iteration = 0; iteration < $iterations; iteration++) {
        real drift[NY] = {$rest_offset}, F[NY][NY + NU], A[NY][NY] = {{0}}, span[NY + NU];
        for (int k = 0; k < NY + NU; k++) {
            span[k] = working_high[k] - working_low[k];
            for (int i = 0; i < NY; i++) {
                F[i][k] = linear[i][k];
                drift[i] += F[i][k] * ((signals[k] - working_low[k]) / span[k] - $half);
            }
        }
//if terms
        static const real weights[$term_count][NY] = {
            $term_weights
        };
        static const real slope_range[$term_count][2] = {
            $slope_ranges
        };
        static const int source[$term_count] = {$term_sources};
        real (*const term[$term_count])(real) = {$term_names};
        for (int j = 0; j < $term_count; j++) { /* a term goes on straight beyond the range */
            const int k = source[j];
            const real inside = clip(signals[k], working_low[k], working_high[k]);
            const real p = slope(term[j], inside, inside + $nudge * span[k], slope_range[j][0],
                slope_range[j][1]);
            for (int i = 0; i < NY; i++) {
                drift[i] += weights[j][i] * (term[j](inside) + p * (signals[k] - inside));
                F[i][k] += weights[j][i] * p * span[k];
            }
        }
//end
//if spare_inputs
        /* With more inputs than outputs, take the smallest step that cancels the drift. */
        for (int i = 0; i < NY; i++)
            for (int j = 0; j < NY; j++)
                for (int k = NY; k < NY + NU; k++)
                    A[i][j] += F[i][k] * F[j][k];
        solve(A, drift);
        for (int k = NY; k < NY + NU; k++)
            for (int i = 0; i < NY; i++)
                signals[k] -= span[k] * F[i][k] * drift[i];
//else
        static const int unknown[NY] = {$unknowns};
        for (int i = 0; i < NY; i++)
            for (int j = 0; j < NY; j++)
                A[i][j] = F[i][unknown[j]];
        solve(A, drift);
        for (int j = 0; j < NY; j++)
            signals[unknown[j]] -= span[unknown[j]] * drift[j];
//end
    }
}

/* Whether the fitted plant rests at this set-point within the working range and the limits. */
static int can_hold(const real *r, const real *given)
{
    static const real turn[NR] = {$goal_turns};
    static const real lowest_rest[NY + NU] = {$lowest_rest};
    static const real highest_rest[NY + NU] = {$highest_rest};
    (void)given;
    real signals[NY + NU];
    for (int k = 0; k < NY + NU; k++)
        signals[k] = (working_low[k] + working_high[k]) / 2;
    for (int i = 0; i < NR; i++)
        signals[tracked[i]] = r[i] - (turn[i] > 0 ? whole_turns(r[i] - signals[tracked[i]], turn[i]) : 0);
    find_rest(signals);
    for (int k = 0; k < NY + NU; k++)
        if (!(lowest_rest[k] <= signals[k] && signals[k] <= highest_rest[k]))
            return 0;
    return 1;
}
