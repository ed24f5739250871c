/* ${name}.h describes this controller, and states its certificate. */
#include "${name}.h"

#include <float.h>
#include <math.h>

#if defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__
#error "-ffast-math and -Ofast remove the checks for numbers that are not finite"
#endif
//if double
#if DBL_MANT_DIG < 53
#error "a double has only single precision here; export the controller with --float"
#endif
//end

typedef ${name}_real real;

enum { NY = ${NAME}_MEASURED, NR = ${NAME}_REFERENCES, NU = ${NAME}_INPUTS, NZ = $size };

const ${name}_real ${name}_low[${NAME}_INPUTS] = {$low};
const ${name}_real ${name}_high[${NAME}_INPUTS] = {$high};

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
$law

void ${name}_reset(${name}_t *c, const ${name}_real *applied)
{
    const int fault = applied && !usable(applied, NU);
    real u[NU]; /* `applied` may point into *c */
    for (int i = 0; i < NU; i++)
        u[i] = applied && !fault ? applied[i] : 0;
    for (unsigned i = 0; i < sizeof *c; i++)
        ((unsigned char *)c)[i] = 0;
    c->fault = fault;
    for (int i = 0; i < NU; i++)
        c->applied[i] = u[i];
    start(c);
}

void ${name}_step(${name}_t *c, const ${name}_real *measured, const ${name}_real *reference,
    const ${name}_real *scheduling, ${name}_real *input)
{
    real r[NR], u[NU] = {0};
    for (int i = 0; i < NR; i++)
        r[i] = reference ? reference[i] : 0;

    int good = usable(measured, NY) && usable(r, NR) && usable(c->applied, NU)
        && control(c, measured, r, scheduling, u);
    if (good && !usable(u, NU)) { /* the law overflowed, so its memory is spoilt */
        ${name}_reset(c, 0);
        good = 0;
    }
    c->fault = !good;
    for (int i = 0; i < NU; i++) {
        input[i] = clip(good ? u[i] : 0, ${name}_low[i], ${name}_high[i]);
        if (good)
            c->applied[i] = input[i];
    }
}
