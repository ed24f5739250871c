enum { HISTORY = $history, ERRORS = $errors };

//if terms
//include terms.c

static void schedule(const ${name}_t *c, real *p)
{
    $slopes
}

//end
//if scheduled
/* A scheduling variable, held to its certified range and scaled to go from -1 to 1. */
static real scaled(real value, real low, real high)
{
    return value == value ? clip((2 * value - low - high) / (high - low), -1, 1) : 0;
}

//end
//if products
/* What each term is to be multiplied by, under these disturbances. */
static void find_factors(const real *d, real *factors)
{
    $factors
}

//end
//include solve.c

//if pose_map
//include pose_map.c

//end
//if gain_map
//include input_map.c

//end
//include alone.c

/* One step of u = u_before + K(p) z, from the outputs now, and the inputs and the disturbances that
 * were held during the last step. */
static void advance(${name}_t *c, const real *y, const real *held)
{
    static const real largest_change[NU] = {$largest_change};
    real *const z = c->z;
    real last[NZ], dy[NY], du[NU + ND], move[NR], change[NU];
    for (int i = 0; i < NZ; i++)
        last[i] = z[i];
    for (int i = 0; i < NU + ND; i++) {
        du[i] = held[i] - c->inputs[0][i];
        for (int age = HISTORY - 1; age >= 0; age--)
            c->inputs[age][i] = age ? c->inputs[age - 1][i] : held[i];
    }
//if terms
    real p[$term_count];
    schedule(c, p);
//end
//if products
    real of_factor[$term_count]; /* the part of each term's change that is due to its disturbance */
    $of_factors
    for (int j = 0; j < $term_count; j++)
        c->factors[1][j] = c->factors[0][j];
    find_factors(held + NU, c->factors[0]);
//end
    for (int i = 0; i < NY; i++) {
        dy[i] = y[i] - c->outputs[0][i];
        c->outputs[1][i] = c->outputs[0][i];
        c->outputs[0][i] = y[i];
    }
    $filters

    for (int i = 0; i < NR; i++)
        z[ERRORS + i] = y[tracked[i]] - c->goal[i] + c->remaining[i];
    govern(c, z, held, y, move);
    $moves

//if scheduled_gains
    schedule(c, p);
//end
    $feedback
//if input_map
    real low[NU], high[NU], scale[NU];
    find_limits(c->map, held, low, high, scale);
//else
    const real *const low = ${name}_low, *const high = ${name}_high;
//end
    real wanted[NU], alone[NU];
    for (int i = 0; i < NU; i++) {
//if input_map
        const real carried = scale[i] * c->carry_limit[i], largest = scale[i] * largest_change[i];
//else
        const real carried = c->carry_limit[i], largest = largest_change[i];
//end
        const real before = clip(c->u[i], held[i] - carried, held[i] + carried);
//if path
        change[i] += c->feedforward[i];
//end
        wanted[i] = accumulate(before, clip(change[i], -largest, largest), &c->carry[i]);
    }
    acting_alone(wanted, alone);
    for (int i = 0; i < NU; i++) {
        c->u[i] = clip(alone[i], low[i], high[i]);
        if (c->u[i] != alone[i])
            c->carry[i] = 0;
    }
}

static void start(${name}_t *c, const real *u)
{
    for (int i = 0; i < NU; i++)
        c->u[i] = clip(u[i], ${name}_low[i], ${name}_high[i]);
}

/* The inputs as the law sees them, and then the disturbances, since the last sample. */
static void find_held(const ${name}_t *c, const real *u, real *held)
{
    (void)c;
    for (int i = 0; i < NU; i++)
        held[i] = u[i];
//if input_map
    to_effective(c->map, u, held);
//end
//if disturbances
    for (int i = 0; i < ND; i++)
        held[NU + i] = c->d[i];
//end
}

/* The first sample is taken as a state of rest, so the input goes on from where it was. */
static int control(${name}_t *c, const real *y, const real *r, const real *d, real *u)
{
    real held[NU + ND] = {0};
    (void)d;
    if (c->started)
        find_held(c, c->applied, held);
//if disturbances
    for (int i = 0; i < ND; i++)
        c->d[i] = d[i];
//end
//if input_map
    find_map(y, d, c->map);
//end
    if (!c->started) {
        find_held(c, c->u, held);
        for (int i = 0; i < NU; i++)
            c->u[i] = held[i];
        for (int i = 0; i < NU + ND; i++)
            for (int age = 0; age < HISTORY; age++)
                c->inputs[age][i] = held[i];
        for (int i = 0; i < NY; i++)
            c->outputs[0][i] = c->outputs[1][i] = y[i];
//if products
        find_factors(d, c->factors[0]);
        find_factors(d, c->factors[1]);
//end
//if strides
        c->samples = $stride - 1;
//end
        c->started = 1;
    }
//if strides
    /* The law acts once in $stride samples, on their mean. Summing changes keeps the digits. */
    for (int i = 0; i < NY; i++)
        c->sums[i] += y[i] - c->outputs[0][i];
    for (int i = 0; i < NU + ND; i++)
        c->sums[NY + i] += held[i] - c->inputs[0][i];
    if (++c->samples == $stride) {
        real mean[NY + NU + ND];
        for (int i = 0; i < NY + NU + ND; i++) {
            mean[i] = (i < NY ? c->outputs[0][i] : c->inputs[0][i - NY]) + c->sums[i] / $stride;
            c->sums[i] = 0;
        }
        c->samples = 0;
        aim(c, r, y);
        advance(c, mean, mean + NY);
    }
//else
    aim(c, r, y);
    advance(c, y, held);
//end
//if input_map
    to_real(c->map, c->u, u);
    for (int i = 0; i < NU; i++)
        u[i] = clip(u[i], ${name}_low[i], ${name}_high[i]);
//else
    for (int i = 0; i < NU; i++)
        u[i] = c->u[i];
//end
    return 1;
}

//include rest.c
