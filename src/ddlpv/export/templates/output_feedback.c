enum { HISTORY = $history, ERRORS = $errors };

//if terms
//include terms.c

static void schedule(const ${name}_t *c, real *p)
{
    $slopes
}

//end
//include alone.c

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

    aim(c, r, y);
    for (int i = 0; i < NR; i++)
        z[ERRORS + i] = y[tracked[i]] - c->goal[i] + c->remaining[i];
    govern(c, z, u, y, move);
    $moves

//if scheduled_gains
    schedule(c, p);
//end
    $feedback
    real wanted[NU], alone[NU];
    for (int i = 0; i < NU; i++) {
        const real before = clip(c->u[i], u[i] - c->carry_limit[i], u[i] + c->carry_limit[i]);
//if path
        change[i] += c->feedforward[i];
//end
        change[i] = clip(change[i], -largest_change[i], largest_change[i]);
        wanted[i] = accumulate(before, change[i], &c->carry[i]);
    }
    acting_alone(wanted, alone);
    for (int i = 0; i < NU; i++) {
        c->u[i] = clip(alone[i], ${name}_low[i], ${name}_high[i]);
        if (c->u[i] != alone[i])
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

//include rest.c
