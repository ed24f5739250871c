/* The joints get u = weight + inertia v, where both depend on the pose. The law works on the
 * effective input v. A map holds the weight, and then the rows of the inertia. */
#define INERTIA(i, j) map[NU + NU * (i) + (j)]

static void find_map(const real *y, const real *d, real *map)
{
    static const real lowest[NY] = {$lowest_pose}, highest[NY] = {$highest_pose};
    real pose[NY], angle[$waves], wave[2 * $waves];
    (void)d;
    for (int i = 0; i < NY; i++)
        pose[i] = clip(y[i], lowest[i], highest[i]);
    $sums_of_angles
    for (int k = 0; k < $waves; k++) {
        wave[k] = cos$f(angle[k]);
        wave[$waves + k] = sin$f(angle[k]);
    }
    $weight_and_inertia
}

/* Replace b by the inverse of the inertia times b. */
static void divide_by_inertia(const real *map, real *b)
{
    real A[NU][NU];
    for (int i = 0; i < NU; i++)
        for (int j = 0; j < NU; j++)
            A[i][j] = INERTIA(i, j);
    solve(A, b);
}

static void to_effective(const real *map, const real *u, real *v)
{
    for (int i = 0; i < NU; i++)
        v[i] = u[i] - map[i];
    divide_by_inertia(map, v);
}

static void to_real(const real *map, const real *v, real *u)
{
    for (int i = 0; i < NU; i++) {
        u[i] = map[i];
        for (int j = 0; j < NU; j++)
            u[i] += INERTIA(i, j) * v[j];
    }
}

/* The limits of each effective input, and how much it changes with its own real one. */
static void find_limits(const real *map, const real *v, real *low, real *high, real *scale)
{
    real middle[NU];
    (void)v;
    for (int i = 0; i < NU; i++)
        middle[i] = (${name}_low[i] + ${name}_high[i]) / 2;
    to_effective(map, middle, low);
    to_effective(map, middle, high);
    for (int j = 0; j < NU; j++) {
        real half[NU] = {0};
        half[j] = ${name}_high[j] - middle[j];
        divide_by_inertia(map, half);
        for (int i = 0; i < NU; i++) {
            low[i] -= fabs$f(half[i]);
            high[i] += fabs$f(half[i]);
        }
        scale[j] = 1 / fabs$f(INERTIA(j, j));
    }
}
