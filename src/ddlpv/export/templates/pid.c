static const int tracked[NR] = {$tracked}; /* which of the measured signals */

/* The gains per sample: kp, ki h, and kd / (h + Tf) with the pole of the derivative's filter. */
static const real kp[NU] = {$kp}, ki[NU] = {$ki}, kd[NU] = {$kd};
static const real filter_pole[NU] = {$filter_poles};
static const real lowest_integral[NU] = {$lowest_integral}, highest_integral[NU] = {$highest_integral};

static void start(${name}_t *c, const real *u)
{
    for (int i = 0; i < NU; i++)
        c->integral[i] = clip(u[i], lowest_integral[i], highest_integral[i]);
}

static int control(${name}_t *c, const real *y, const real *r, const real *given, real *u)
{
    static const real turn[NR] = {$goal_turns};
    static const int conditional_integration[NU] = {$conditional_integration};
    (void)given; /* a PID is not scheduled */
    for (int i = 0; i < NU; i++) {
        const real output = y[tracked[i]];
        if (!c->started)
            c->set_point[i] = c->output[i] = output;
        real set_point = r[i];
        if (turn[i] > 0) /* an angle takes the short way */
            set_point -= whole_turns(set_point - c->set_point[i], turn[i]);
        const real error = set_point - output;
//if derivative_of_error
        const real change = (set_point - c->set_point[i]) - (output - c->output[i]);
//else
        const real change = c->output[i] - output;
//end
        c->derivative[i] = filter_pole[i] * c->derivative[i] + kd[i] * change;
        c->set_point[i] = set_point;
        c->output[i] = output;

        const real sum = accumulate(c->integral[i], ki[i] * error, &c->carry[i]);
        const real integral = clip(sum, lowest_integral[i], highest_integral[i]);
//if integrates_afterwards
        const real wanted = kp[i] * error + c->integral[i] + c->derivative[i];
//else
        const real wanted = kp[i] * error + integral + c->derivative[i];
//end
        u[i] = clip(wanted, ${name}_low[i], ${name}_high[i]);
        if (!(conditional_integration[i] && u[i] != wanted && error * wanted > 0))
            c->integral[i] = integral;
        if (c->integral[i] != sum)
            c->carry[i] = 0;
    }
    c->started = 1;
    return 1;
}

//if terms
//include terms.c

//end
//include alone.c

//include solve.c

//include rest.c
