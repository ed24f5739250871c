/* The law works on the effective input v = PIVOT + gain (curve(u) - PIVOT - shift), in which the
 * plant is linear. The gain and the shift depend on the readings. */
static const real PIVOT = $pivot;

enum { GAIN, SHIFT };

static void find_map(const real *y, const real *d, real *map)
{
    real p = 0;
    (void)y, (void)d, (void)p;
    map[GAIN] = 1;
    map[SHIFT] = 0;
    $gain_factors
}

//if curvature
/* An exponential from (CURVE_LOW, CURVE_LOW) to (CURVE_HIGH, CURVE_HIGH), and straight beyond. */
static const real CURVE_LOW = $curve_low, CURVE_HIGH = $curve_high;
static const real CURVATURE = $curvature, CURVE_RISE = $curve_rise; /* exp(CURVATURE) - 1 */

static real curve_slope(real u)
{
    const real share = clip((u - CURVE_LOW) / (CURVE_HIGH - CURVE_LOW), 0, 1);
    return CURVATURE / CURVE_RISE * exp$f(CURVATURE * share);
}

static real curve(real u)
{
    const real span = CURVE_HIGH - CURVE_LOW, inside = clip(u, CURVE_LOW, CURVE_HIGH);
    const real rise = (exp$f(CURVATURE * (inside - CURVE_LOW) / span) - 1) / CURVE_RISE;
    return CURVE_LOW + span * rise + (u - inside) * curve_slope(inside);
}

static real inverse_curve(real h)
{
    const real span = CURVE_HIGH - CURVE_LOW, inside = clip(h, CURVE_LOW, CURVE_HIGH);
    const real u = CURVE_LOW + span * log$f(1 + CURVE_RISE * (inside - CURVE_LOW) / span) / CURVATURE;
    return u + (h - inside) / curve_slope(u);
}
//else
#define curve_slope(u) 1
#define curve(u) (u)
#define inverse_curve(h) (h)
//end

static void to_effective(const real *map, const real *u, real *v)
{
    *v = PIVOT + map[GAIN] * (curve(*u) - PIVOT - map[SHIFT]);
}

static void to_real(const real *map, const real *v, real *u)
{
    *u = inverse_curve(PIVOT + map[SHIFT] + (*v - PIVOT) / map[GAIN]);
}

/* The limits of the effective input, and how much it changes with the real one near v. */
static void find_limits(const real *map, const real *v, real *low, real *high, real *scale)
{
    real u;
    to_real(map, v, &u);
    *scale = map[GAIN] * curve_slope(u);
    to_effective(map, ${name}_low, low);
    to_effective(map, ${name}_high, high);
}
