enum { PATIENCE = $patience }; /* readings that are bridged before a jump is believed, or is a fault */

/* Believe a reading that lies between the last one and that one's extrapolation, give or take what
 * noise and the inputs can add, and else replace it by the extrapolation. A jump that lasts is a
 * real step if it is small. After a larger one the law starts anew if the reading is within the
 * recorded range. Outside that range the sensor is at fault. */
static real check_reading(${name}_t *c, int i, real reading, int *interrupted, int *fault)
{
    static const real turn[NY + ND] = {$periods};
    static const real tolerance[NY + ND] = {$tolerances};
    static const real largest_step[NY + ND] = {$largest_steps};
    static const real lowest[NY + ND] = {$lowest}, highest[NY + ND] = {$highest};

    if (!c->has_reading[i]) { /* an angle starts in the turn that the recording was in */
        const real turns = turn[i] > 0 ? whole_turns(reading - (lowest[i] + highest[i]) / 2, turn[i]) : 0;
        c->believed[i] = c->previous[i] = reading - turns;
        c->slopes[i] = 0;
        c->doubted[i] = 0;
        c->has_reading[i] = 1;
    }
    const real believed = c->believed[i], previous = c->previous[i];
    if (turn[i] > 0)
        reading -= whole_turns(reading - believed, turn[i]);
    c->previous[i] = reading;
    const real steps = (real)(c->doubted[i] + 1);
    const real change = reading - believed, expected = steps * c->slopes[i];
    const real usual = clip(change, expected < 0 ? expected : 0, expected > 0 ? expected : 0);
    const real excess = fabs$f(change - usual);

    if (excess <= steps * tolerance[i]) {
        c->slopes[i] = change / steps;
    } else if (c->doubted[i] < PATIENCE) {
        c->doubted[i]++;
        c->bridged++;
        return believed + expected;
    } else if (excess <= largest_step[i]) {
        c->slopes[i] = reading - previous;
    } else if (turn[i] > 0 || (lowest[i] <= reading && reading <= highest[i])) {
        c->slopes[i] = 0;
        *interrupted = 1;
    } else {
        c->bridged++;
        *fault = 1;
        return believed;
    }
    c->doubted[i] = 0;
    return c->believed[i] = reading;
}

//if disturbances
//include disturbances.c

//end
/* Give the readings that the law is to use. Returns 0 while a sensor is at fault. */
static int check_readings(${name}_t *c, const real *measured, real *y)
{
    int interrupted = c->sensor_fault;
    c->sensor_fault = 0;
    for (int i = 0; i < NY; i++)
        y[i] = check_reading(c, i, measured[i], &interrupted, &c->sensor_fault);
//if disturbances
    check_disturbances(c, measured, &interrupted);
//end
    if (interrupted && !c->sensor_fault)
        restart(c, c->last_sound_input);
    return !c->sensor_fault;
}
