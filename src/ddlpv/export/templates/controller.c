/* ${name}.h describes this controller, and states its certificate. */
#include "${name}.h"

#include <float.h>
#include <math.h>
#include <stddef.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "-ffast-math and -Ofast remove the checks for numbers that are not finite"
#endif
//if double
#if DBL_MANT_DIG < 53
#error "a double has only single precision here; export the controller with --float"
#endif
//end

typedef ${name}_real real;

enum { NY = $outputs, NR = ${NAME}_REFERENCES, NU = ${NAME}_INPUTS, NZ = $size };
enum { ND = $disturbances }; /* the disturbances that the law uses */
//if disturbances
static const int used_disturbances[ND] = {$used_disturbances};
//end

const ${name}_real ${name}_low[${NAME}_INPUTS] = {$low};
const ${name}_real ${name}_high[${NAME}_INPUTS] = {$high};
static const real lowest_goal[NR] = {$lowest_goal}, highest_goal[NR] = {$highest_goal};
//if governed
static const int tracked[NR] = {$tracked}; /* which of the measured signals */
//end

static real clip(real value, real low, real high)
{
    return value < low ? low : value > high ? high : value;
}

/* Whether these numbers are finite, and small enough to multiply. */
static int usable(const real *values, int count)
{
    for (int i = 0; i < count; i++)
        if (!(fabs$f(values[i]) < $largest))
            return 0;
    return 1;
}

//if integrates
/* total + change. What rounding drops is carried over to the next call, so that changes too
 * small for `total` to show still add up, and an integrator does not stall. */
static real accumulate(real total, real change, real *carry)
{
    const real wanted = change + *carry;
    const real sum = total + wanted;
    *carry = wanted - (sum - total);
    return sum;
}

//end
//if sinc
static real sinc(real x)
{
    return x == 0 ? 1 : sin$f(x) / x;
}

//end
//if sign
static real sign(real x)
{
    return (real)((x > 0) - (x < 0));
}

//end
//if takes_off_turns
/* The multiple of a turn that is nearest to this angle. */
static real whole_turns(real angle, real turn)
{
    return turn * floor$f(angle / turn + $half);
}

//end
//if carries
/* Of each input's range: how much of what an actuator did not apply is carried over, so that the
 * mean input is right. It is `coarse` until the actuator has been seen to move by less than `fine`. */
static const real fine[NU] = {$fine}, coarse[NU] = {$coarse};

static void note_applied(${name}_t *c)
{
    for (int i = 0; i < NU; i++) {
        const real change = fabs$f(c->applied[i] - c->applied_before[i]);
        if (c->samples_since_reset > 1 && change > 0 && change <= fine[i])
            c->carry_limit[i] = fine[i];
        c->applied_before[i] = c->applied[i];
    }
}

//end
//if uses_shortfall
static real shortfall(const ${name}_t *c, int i)
{
    return clip(c->asked[i] - c->applied[i], -c->carry_limit[i], c->carry_limit[i]);
}

//end
//if governed
//include governor.c

//end
$law

/* Clear the law's own memory, and let it start from this input. */
static void restart(${name}_t *c, const real *u)
{
    for (size_t i = offsetof(${name}_t, started); i < sizeof *c; i++)
        ((unsigned char *)c)[i] = 0;
    start(c, u);
}

//if checks_readings
//include readings.c

//end
void ${name}_reset(${name}_t *c, const ${name}_real *applied)
{
    const int fault = applied && !usable(applied, NU);
    real u[NU]; /* `applied` may point into *c */
    for (int i = 0; i < NU; i++)
        u[i] = applied && !fault ? applied[i] : 0;
    for (size_t i = 0; i < offsetof(${name}_t, started); i++)
        ((unsigned char *)c)[i] = 0;
    c->fault = fault;
    for (int i = 0; i < NU; i++) {
        c->applied[i] = u[i];
//if carries
        c->asked[i] = u[i];
        c->carry_limit[i] = coarse[i];
//end
//if checks_readings
        c->last_sound_input[i] = u[i];
//end
    }
    restart(c, u);
}

/* The input to ask for. Returns 0 if there is none, because p has no value. */
static int respond(${name}_t *c, const real *measured, const real *r, const real *given, real *u)
{
//if carries
    note_applied(c);
//end
//if checks_readings
    real y[NY];
    if (!check_readings(c, measured, y))
        return 1; /* with the input left at zero */
    measured = y;
//if disturbances
    given = c->disturbances;
//end
//end
    if (!control(c, measured, r, given, u))
        return 0;
//if checks_readings
    for (int i = 0; i < NU; i++)
        c->last_sound_input[i] = clip(u[i], ${name}_low[i], ${name}_high[i]);
//end
//if rate_limits
    static const real most[NU] = {$rate_limits}; /* in one sample */
    for (int i = 0; i < NU && usable(u, NU); i++) {
        const real before = c->applied[i] + shortfall(c, i);
        u[i] = clip(u[i], before - most[i], before + most[i]);
    }
//end
    return 1;
}

static void step(${name}_t *c, const real *measured, const real *reference, const real *scheduling,
    real *input)
{
    real r[NR], u[NU] = {0};
    for (int i = 0; i < NR; i++)
        r[i] = reference ? reference[i] : 0;

    int good = usable(measured, NY) && usable(r, NR) && usable(c->applied, NU)
        && respond(c, measured, r, scheduling, u);
    if (good && !usable(u, NU)) { /* the law overflowed, so its memory is spoilt */
        ${name}_reset(c, 0);
        good = 0;
    }
    for (int i = 0; i < NU; i++)
        input[i] = clip(good ? u[i] : 0, ${name}_low[i], ${name}_high[i]);
    c->fault = !good;
    if (!good)
        return;

    c->samples_since_reset += c->samples_since_reset < 2;
    for (int i = 0; i < NU; i++) {
        c->applied[i] = input[i];
//if carries
        c->asked[i] = input[i];
//end
    }
//if checks_readings
    c->fault = c->sensor_fault;
//end
//if governed
    c->stopped_short = c->pressed_steps > SETTLING;
//else
    c->stopped_short = 0;
//end
    for (int i = 0; i < NR; i++) {
        c->reference[i] = r[i];
        c->stopped_short |= r[i] < lowest_goal[i] || r[i] > highest_goal[i];
    }
}

void ${name}_step(${name}_t *c, const ${name}_real *measured, const ${name}_real *reference,
    const ${name}_real *scheduling, ${name}_real *input)
{
//if path
    c->steps_left = c->following = c->on_path = 0;
//end
    step(c, measured, reference, scheduling, input);
}

void ${name}_step_keeping(${name}_t *c, const ${name}_real *measured, const ${name}_real *scheduling,
    ${name}_real *input)
{
//if path
    if (c->on_path) {
        step(c, measured, path_end, scheduling, input);
        return;
    }
//end
//if keeps_set_points
    real r[NR];
    for (int i = 0; i < NR; i++)
        r[i] = c->samples_since_reset ? c->reference[i] : measured[tracked[i]];
    step(c, measured, r, scheduling, input);
//else
    step(c, measured, 0, scheduling, input);
//end
}

int ${name}_holds(const ${name}_t *c, const ${name}_real *reference, const ${name}_real *scheduling)
{
    real r[NR];
    int running = 1;
    for (int i = 0; i < NR; i++) {
        r[i] = reference ? reference[i] : 0;
        if (!(lowest_goal[i] <= r[i] && r[i] <= highest_goal[i]))
            return 0;
        running &= r[i] == c->reference[i];
    }
//if disturbances
    real d[ND] = {$middle_disturbances};
    for (int i = 0; i < ND; i++)
        if (scheduling || c->started)
            d[i] = scheduling ? scheduling[used_disturbances[i]] : c->d[i];
    scheduling = d;
    if (running && c->disturbance_warning)
        return 0;
//end
    return !(running && c->stopped_short) && can_hold(r, scheduling);
}
