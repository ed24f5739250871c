enum { HISTORY = $history };

/* The law goes on from its own input where the plant got one that is this near to it. */
static const real rounding[NU] = {$rounding};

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
/* The share of a move, at most `share`, after which a predicted signal is still within its bounds,
 * or at most `least` further beyond them. The whole move would add `change` to it. */
static real within(real share, real predicted, real change, real low, real high, real least)
{
    const real room = change > 0 ? high - predicted : predicted - low;
    const real allowed = room > least ? room : least;
    return allowed < share * fabs$f(change) ? allowed / fabs$f(change) : share;
}

/* The governor: the share of `move` that the set-point may make now. Each block is an input, or an
 * output that is not tracked, at some later step of the fitted plant's loop. */
static real govern(const real *z, const real *u, const real *move)
{
    real share = 1, predicted, change;

    $governor
    return share;
}

/* One step of u = u_before + K(p) z, from the outputs now and the input during the last step. */
static void advance(${name}_t *c, const real *y, const real *u, const real *r)
{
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
    $errors

    int moving = 0;
    for (int i = 0; i < NR; i++) {
        move[i] = r[i] - c->set_point[i];
        moving |= move[i] != 0;
    }
    if (moving) {
        const real share = govern(z, u, move);
        for (int i = 0; i < NR; i++)
            c->set_point[i] = r[i] - (1 - share) * move[i];
        $moves
    }

//if scheduled_gains
    schedule(c, p);
//end
    $feedback
    for (int i = 0; i < NU; i++) {
        const real before = clip(c->u[i], u[i] - rounding[i], u[i] + rounding[i]);
        const real wanted = accumulate(before, change[i], &c->carry[i]);
        c->u[i] = clip(wanted, ${name}_low[i], ${name}_high[i]);
        if (c->u[i] != wanted)
            c->carry[i] = 0;
    }
}

static void start(${name}_t *c)
{
    for (int i = 0; i < NU; i++) {
        c->u[i] = clip(c->applied[i], ${name}_low[i], ${name}_high[i]);
        for (int age = 0; age < HISTORY; age++)
            c->inputs[age][i] = c->u[i];
    }
}

/* The first sample is taken as a state of rest, so the input goes on from where it was. */
static int control(${name}_t *c, const real *y, const real *r, const real *given, real *u)
{
    (void)given; /* this law finds its own p */
    if (!c->started) {
        for (int i = 0; i < NY; i++)
            c->outputs[0][i] = c->outputs[1][i] = y[i];
        for (int i = 0; i < NU; i++)
            c->applied[i] = c->u[i];
        $first_set_point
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
        c->sums[NY + i] += c->applied[i] - c->inputs[0][i];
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
    advance(c, y, c->applied, r);
//end
    for (int i = 0; i < NU; i++)
        u[i] = c->u[i];
    return 1;
}
