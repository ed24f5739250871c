//if angles
static const real TURN = $turn;

/* The same angle, within half a turn of zero. */
static real wrap(real angle)
{
    if (fabs$f(angle) <= TURN / 2)
        return angle;
    const real rest = fmod$f(angle, 2 * TURN);
    const real turn = rest < 0 ? -TURN : TURN;
    return rest - (fabs$f(rest) >= 3 * TURN / 2 ? 2 * turn : fabs$f(rest) > TURN / 2 ? turn : 0);
}

/* An angle is left alone up to nearly a turn, so that a swing about half a turn has no jump. */
static real fold(real angle)
{
    return fabs$f(angle) > $fold_beyond ? wrap(angle) : angle;
}

/* Fold an angle, and move its goal to the nearest turn. The way round is kept until the other is
 * clearly shorter. */
static void take_off_turns(real *angle, real *goal, real *turns)
{
    real error = *angle - *goal - *turns * TURN;
    if (fabs$f(error) > $other_way) {
        *turns += floor$f((error - wrap(error)) / TURN + $half);
        error = wrap(error);
    }
    *angle = fold(*angle);
    *goal = *angle - error;
}

//end
//if scheduled
static const real lowest_p[] = {$lowest_p}, highest_p[] = {$highest_p}; /* the certified range */

/* p, as given or from the state. Returns 0 where it has no value. */
static int schedule(const real *x, const real *given, real *p)
{
    if (given) {
        for (int i = 0; i < ${NAME}_SCHEDULING; i++)
            p[i] = given[i];
    } else {
        $map
    }
    return usable(p, ${NAME}_SCHEDULING);
}

//end
//if tracking
/* Low-pass the error of the fitted plant's prediction into d, but forget at once a large load
 * that has gone. */
static void observe(${name}_t *c, const real *x)
{
    static const real band[NY] = {$band}; /* which noise does not reach */
    real error[NY];
    $misprediction

    int gone = 0;
    for (int i = 0; i < NY; i++) {
        const real d = c->d[i];
        if (fabs$f(d) > band[i] && error[i] * d < d * d / 2 && fabs$f(d - error[i]) > band[i])
            gone = 1;
    }
    for (int i = 0; i < NY; i++) {
        c->d[i] = accumulate(c->d[i], $observer_gain * (error[i] - c->d[i]), &c->carry[i]);
        if (gone)
            c->d[i] = c->carry[i] = 0;
    }
}

//end
//if has_rest
//if solves
//include solve.c

//end
/* [z; u] at which the fitted plant rests, given p, d and the tracked states of `goal`. The others,
 * and u, follow from F(p) unknown = b. */
static void find_rest(const real *p, const real *d, const real *goal, real *rest)
{
    (void)p;
    enum { UNKNOWNS = NY + NU - NR };
    real b[NY], unknown[UNKNOWNS];
    $balance
//if solves
    real F[NY][UNKNOWNS];
    $F
//if spare_inputs
    /* With more inputs than states, each takes a share by its strength. */
    real strength[UNKNOWNS] = {0}, A[NY][NY] = {{0}};
    for (int k = 0; k < UNKNOWNS; k++) {
        for (int i = 0; i < NY; i++)
            strength[k] += F[i][k] * F[i][k];
        if (strength[k] == 0)
            strength[k] = 1;
        for (int i = 0; i < NY; i++)
            for (int j = 0; j < NY; j++)
                A[i][j] += F[i][k] * F[j][k] / strength[k];
    }
    solve(A, b);
    for (int k = 0; k < UNKNOWNS; k++) {
        unknown[k] = 0;
        for (int i = 0; i < NY; i++)
            unknown[k] += F[i][k] * b[i] / strength[k];
    }
//else
    solve(F, b);
    for (int i = 0; i < NY; i++)
        unknown[i] = b[i];
//end
//else
    $unknown
//end
    $rest
}

//end
//if swing_up
/* The input is too weak to lift the pendulum. From below level, or where friction has stopped it,
 * push along the motion by the speed that it lacks to coast to the top, and hand back to the law
 * inside the certified region. */
static void swing_up(${name}_t *c, const real *goal, real *u)
{
    enum { ANGLE = $angle, SPEED = $speed };
    const real widest = $widest; /* the largest angle that the input can hold */
    real z[NZ];
    for (int i = 0; i < NZ; i++)
        z[i] = c->z[i];
    const real angle = z[ANGLE] = wrap(z[ANGLE]);
    const real set_point = wrap(goal[ANGLE]);

    if (!c->pumping)
        c->heading = angle < 0 ? 1 : -1;
    const real onwards = c->heading * $speed_weight * z[SPEED];
    c->still = onwards == 0 ? c->still + 1 : 0;
    const int stopped = c->still > $still_samples;
    if (onwards < 0 || stopped) {
        c->heading = -c->heading;
        c->still = 0;
    }

    const int stuck = stopped && fabs$f(angle - set_point) > $stuck * widest;
    const int lost = fabs$f(angle) > TURN / 4 || stuck;
    real Pz[NZ], V = 0;
    $Pz
    for (int i = 0; i < NZ; i++)
        V += z[i] * Pz[i];
    const int caught = V <= $level;
    c->pumping = (c->pumping || lost) && !caught && fabs$f(set_point) < widest;
    if (c->pumping) {
        const real chord = 2 * fabs$f(sin$f(angle / 2));
        $coasting
        u[0] = $swing_gain * (c->heading * chord - coasting);
    }
}

//end
static void start(${name}_t *c, const real *u)
{
    for (int i = NY; i < NZ; i++)
        c->z[i] = u[(i - NY) % NU];
}

/* [z*; u*], which the law steers to. */
static void find_target(const ${name}_t *c, const real *p, const real *goal, real *target)
{
//if tracking
    find_rest(p, c->d, goal, target);
//else
    (void)c, (void)p;
    for (int i = 0; i < NZ + NU; i++)
        target[i] = i < NY ? goal[i] : 0;
//end
}

/* u = u* + K(p) (z - z*), not yet limited. Returns 0, and changes nothing, if p has no value. */
static int control(${name}_t *c, const real *measured, const real *r, const real *given, real *u)
{
//if scheduled
    real p[${NAME}_SCHEDULING];
    if (!schedule(measured, given, p))
        return 0;
    for (int i = 0; i < ${NAME}_SCHEDULING; i++)
        p[i] = clip(p[i], lowest_p[i], highest_p[i]);
//else
    const real *p = given;
//end
//if governed
    real set_point[NR];
    aim(c, r, measured);
    for (int i = 0; i < NR; i++)
        set_point[i] = c->goal[i] - c->remaining[i];
    r = set_point;
//end
    real x[NY], goal[NY] = {0};
    for (int i = 0; i < NY; i++)
        x[i] = measured[i];
    $goal
    $turns
//if tracking
    if (c->started)
        observe(c, x);
//end

    for (int i = NZ - 1; i >= 0; i--)
        c->z[i] = i < NY ? x[i] : i < NY + NU ? c->applied[i - NY] : c->z[i - NU];
//if scheduled
    for (int i = 0; i < ${NAME}_SCHEDULING; i++)
        c->p[i] = p[i];
//end
    c->started = 1;

    real target[NZ + NU];
    find_target(c, p, goal, target);
//if governed
    real s[NZ + NU], move[NR];
    for (int i = 0; i < NZ + NU; i++)
        s[i] = (i < NZ ? c->z[i] : c->applied[i - NZ]) - target[i];
    govern(c, s, c->applied, measured, move);
    for (int i = 0; i < NR; i++)
        goal[tracked[i]] += move[i];
    find_target(c, p, goal, target);
//end
    real e[NZ];
    for (int i = 0; i < NZ; i++)
        e[i] = c->z[i] - target[i];
    $feedback
    for (int i = 0; i < NU; i++)
        u[i] += target[NZ + i];
//if path
    for (int i = 0; i < NU; i++)
        u[i] += c->feedforward[i];
//end
//if swing_up
    swing_up(c, goal, u);
//end
//if checks_readings
    for (int i = 0; i < NU; i++)
        u[i] += shortfall(c, i);
//end
    return 1;
}

/* Whether the fitted plant rests at this set-point within the scheduling range and the limits. */
static int can_hold(const real *r, const real *given)
{
//if has_rest
    real goal[NY] = {0}, no_load[NY] = {0}, rest[NZ + NU];
    $goal
    $folds
//if scheduled
    real p[${NAME}_SCHEDULING];
    if (!schedule(goal, given, p))
        return 0;
    for (int i = 0; i < ${NAME}_SCHEDULING; i++)
        if (p[i] < lowest_p[i] || p[i] > highest_p[i])
            return 0;
//else
    const real *p = given;
//end
    find_rest(p, no_load, goal, rest);
    for (int i = 0; i < NU; i++)
        if (!(${name}_low[i] <= rest[NZ + i] && rest[NZ + i] <= ${name}_high[i]))
            return 0;
//else
    (void)given; /* with no tracking law, only zero is held */
    for (int i = 0; i < NR; i++)
        if (r[i] != 0)
            return 0;
//end
    return 1;
}
