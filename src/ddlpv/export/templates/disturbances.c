/* A disturbance that is missing (NaN) or wild is bridged for a few samples. After that the law
 * starts anew on the value at which its own gain is lowest, and again when the readings come back. */
static void check_disturbances(${name}_t *c, const real *measured, int *interrupted)
{
    static const real fallback[ND] = {$fallbacks};
    static const real lowest_usual[ND] = {$lowest_usual}, highest_usual[ND] = {$highest_usual};
    c->disturbance_warning = 0;
    for (int i = 0; i < ND; i++) {
        const real *reading = measured + NY + used_disturbances[i];
        int *const fault = &c->disturbance_fault[i], jumped = *fault;
        if (!c->samples_since_reset)
            c->missing[i] = PATIENCE + 1;
        if (usable(reading, 1)) {
            c->missing[i] = *fault = 0;
            c->disturbances[i] = check_reading(c, NY + i, *reading, &jumped, fault);
            *interrupted |= jumped && !*fault;
        } else if (c->missing[i] > PATIENCE || ++c->missing[i] > PATIENCE) {
            c->has_reading[NY + i] = *fault = 0;
        }
        const int known = c->missing[i] <= PATIENCE && !*fault;
        *interrupted |= c->samples_since_reset && known != c->known[i];
        c->known[i] = known;
        if (!known)
            c->disturbances[i] = fallback[i];
        c->disturbance_warning |= !known || c->disturbances[i] < lowest_usual[i]
            || c->disturbances[i] > highest_usual[i];
    }
}
