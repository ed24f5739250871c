/* The governor moves the set-point, which is `goal` less `remaining`, towards the reference as fast
 * as keeps the constraints true of what the fitted plant's loop would do. */
enum { POINTS = $points, SIGNALS = $signals, NOISE_FREE = $noise_free, CONSTRAINTS = $constraint_count };
static const long SETTLING = $settling; /* steps */

#ifdef __AVR__ /* whose RAM is too small for these tables */
#include <avr/pgmspace.h>
#define IN_FLASH PROGMEM
#define FROM_FLASH(entry) pgm_read_float(&(entry))
#else
#define IN_FLASH
#define FROM_FLASH(entry) (entry)
#endif

/* Each signal's distance from its rest at some later steps: as weights on the last entries of the
 * loop's state, and then on a move of the set-points. */
static const real transients[POINTS][SIGNALS][NOISE_FREE + NR] IN_FLASH = {
    $transients
};

/* LOW <= FROM_REST * rest + SCALE * transient <= HIGH for the signal SIGNAL. A move may pass a
 * bound by LEAST in a step, or at the last point by LAST_LEAST. */
enum { SIGNAL, LOW, HIGH, SCALE, FROM_REST, LEAST, LAST_LEAST, WATCHED, COLUMNS };
static const real constraints[CONSTRAINTS][COLUMNS] IN_FLASH = {
    $constraints
};

static void read_constraint(int k, real *constraint)
{
    for (int i = 0; i < COLUMNS; i++)
        constraint[i] = FROM_FLASH(constraints[k][i]);
}

static real weighted_sum(const real *weights, const real *values, int count)
{
    real sum = 0;
    for (int i = 0; i < count; i++)
        sum += FROM_FLASH(weights[i]) * values[i];
    return sum;
}

/* Make the reference the goal, within the ranges. An angle takes the short way to it. */
static void set_goal(${name}_t *c, const real *reference)
{
    static const real turn[NR] = {$goal_turns};
    for (int i = 0; i < NR; i++) {
        real goal = clip(reference[i], lowest_goal[i], highest_goal[i]);
        if (turn[i] > 0)
            goal -= whole_turns(goal - c->goal[i] + c->remaining[i], turn[i]);
        c->remaining[i] += goal - c->goal[i];
        c->goal[i] = goal;
    }
}

//if path
/* For each step of the path: its set-points less its first ones, and the planned feedforward. */
static const long PATH_STEPS = $path_steps, PLANNED_STEPS = $planned_steps;
static const real path_start[NR] = {$path_start}, path_end[NR] = {$path_end};
static const real path[$planned_steps][NR + NU] IN_FLASH = {
    $path_rows
};

void ${name}_follow(${name}_t *c)
{
    c->on_path = c->following = 1;
    c->steps_left = PLANNED_STEPS;
}

//end
/* Take the goal of this step. After a reset, the set-point starts where the plant is. */
static void aim(${name}_t *c, const real *reference, const real *y)
{
    for (int i = 0; i < NR && !c->governing; i++)
        c->goal[i] = y[tracked[i]];
    c->governing = 1;
//if path
    for (int i = 0; i < NU; i++)
        c->feedforward[i] = 0;
    if (c->steps_left) {
        const long k = PLANNED_STEPS - c->steps_left--;
        if (k == 0)
            set_goal(c, path_start);
        for (int i = 0; i < NR; i++) {
            if (k == 0)
                c->path_origin[i] = c->goal[i];
            c->goal[i] = c->path_origin[i] + FROM_FLASH(path[k][i]);
        }
        for (int i = 0; i < NU; i++)
            c->feedforward[i] = FROM_FLASH(path[k][NR + i]);
        c->following = k + 1 < PATH_STEPS;
        return;
    }
//end
    set_goal(c, reference);
}

/* The share of the remaining way that the set-point may go now. */
static real share_of(const real *way, const real *noise_free, const real *rest)
{
    static const real longest_move[NR] = {$longest_move};
    real share = 1, rest_change[SIGNALS], constraint[COLUMNS];
    $rest_changes
    for (int point = 0; point < POINTS; point++) {
        real transient[SIGNALS], transient_change[SIGNALS];
        for (int i = 0; i < SIGNALS; i++) {
            transient[i] = weighted_sum(transients[point][i], noise_free, NOISE_FREE);
            transient_change[i] = weighted_sum(transients[point][i] + NOISE_FREE, way, NR);
        }
        for (int k = 0; k < CONSTRAINTS; k++) {
            read_constraint(k, constraint);
            const int i = (int)constraint[SIGNAL];
            const real scale = constraint[SCALE], from_rest = constraint[FROM_REST];
            const real predicted = from_rest * rest[i] + scale * transient[i];
            const real change = from_rest * rest_change[i] + scale * transient_change[i];
            const real room = change > 0 ? constraint[HIGH] - predicted : predicted - constraint[LOW];
            const real least = constraint[point < POINTS - 1 ? LEAST : LAST_LEAST];
            const real allowed = room > least ? room : least;
            if (allowed < share * fabs$f(change))
                share = allowed / fabs$f(change);
        }
    }
    for (int i = 0; i < NR; i++)
        if (longest_move[i] < share * fabs$f(way[i]))
            share = longest_move[i] / fabs$f(way[i]);
    return share;
}

/* Count up while the loop is held back by what it would rest at, and else down. */
static void watch(${name}_t *c, const real *rest, const real *u)
{
    static const real low[NU] = {$governed_low}, high[NU] = {$governed_high};
    int pressed = 0, wanting = 0;
    for (int k = 0; k < CONSTRAINTS; k++) {
        real constraint[COLUMNS];
        read_constraint(k, constraint);
        const real value = rest[(int)constraint[SIGNAL]];
        const real near = $at_bound * (constraint[HIGH] - constraint[LOW]);
        if (constraint[WATCHED] > 0)
            pressed |= value < constraint[LOW] + near || value > constraint[HIGH] - near;
    }
    for (int i = 0; i < NR; i++)
        wanting |= c->remaining[i] != 0;
    for (int i = 0; i < NU; i++)
        wanting |= u[i] <= low[i] || u[i] >= high[i];
    if (pressed && wanting)
        c->pressed_steps += c->pressed_steps < 2 * SETTLING;
    else
        c->pressed_steps -= c->pressed_steps > 0;
}

/* Move the set-point by as much as may be in this step, and give that move. `s` is the loop's
 * state, `u` the last input and `y` the readings. */
static void govern(${name}_t *c, const real *s, const real *u, const real *y, real *move)
{
    real rest[SIGNALS];
    (void)y;
    $rests
    watch(c, rest, u);
    int moving = 0;
    for (int i = 0; i < NR; i++)
        moving |= c->remaining[i] != 0;
    const real share = moving ? share_of(c->remaining, s + $noisy, rest) : 0;
    for (int i = 0; i < NR; i++) {
        move[i] = share * c->remaining[i];
        c->remaining[i] -= move[i];
    }
}
