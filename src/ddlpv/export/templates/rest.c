/* The working range of [y; u; d]. */
static const real working_low[NY + NU + ND] = {$working_low};
static const real working_high[NY + NU + ND] = {$working_high};

/* Newton's method for the [y; u; d] at which the fitted plant rests, with its tracked outputs as
 * given. It works in shares of the working range, counted from the middle of that. */
static void find_rest(real *signals)
{
    static const real linear[NY][NY + NU + ND] = {
        $rest_linear
    };
    for (int iteration = 0; iteration < $iterations; iteration++) {
        real drift[NY] = {$rest_offset}, F[NY][NY + NU + ND], A[NY][NY] = {{0}}, span[NY + NU + ND];
        for (int k = 0; k < NY + NU + ND; k++) {
            span[k] = working_high[k] - working_low[k];
            for (int i = 0; i < NY; i++) {
                F[i][k] = linear[i][k];
                drift[i] += F[i][k] * ((signals[k] - working_low[k]) / span[k] - $half);
            }
        }
//if terms
        static const real weights[$term_count][NY] = {
            $term_weights
        };
        static const real slope_range[$term_count][2] = {
            $slope_ranges
        };
        static const int source[$term_count] = {$term_sources};
        real (*const term[$term_count])(real) = {$term_names};
//if products
        real factors[$term_count];
        find_factors(signals + NY + NU, factors);
//end
        for (int j = 0; j < $term_count; j++) { /* a term goes on straight beyond the range */
            const int k = source[j];
            const real inside = clip(signals[k], working_low[k], working_high[k]);
            const real p = slope(term[j], inside, inside + $nudge * span[k], slope_range[j][0],
                slope_range[j][1]);
            for (int i = 0; i < NY; i++) {
                real weight = weights[j][i];
//if products
                weight *= factors[j];
//end
                drift[i] += weight * (term[j](inside) + p * (signals[k] - inside));
                F[i][k] += weight * p * span[k];
            }
        }
//end
//if spare_inputs
        /* With more inputs than outputs, take the smallest step that cancels the drift. */
        for (int i = 0; i < NY; i++)
            for (int j = 0; j < NY; j++)
                for (int k = NY; k < NY + NU; k++)
                    A[i][j] += F[i][k] * F[j][k];
        solve(A, drift);
        for (int k = NY; k < NY + NU; k++)
            for (int i = 0; i < NY; i++)
                signals[k] -= span[k] * F[i][k] * drift[i];
//else
        static const int unknown[NY] = {$unknowns};
        for (int i = 0; i < NY; i++)
            for (int j = 0; j < NY; j++)
                A[i][j] = F[i][unknown[j]];
        solve(A, drift);
        for (int j = 0; j < NY; j++)
            signals[unknown[j]] -= span[unknown[j]] * drift[j];
//end
    }
}

/* Whether the fitted plant rests at this set-point within the working range and the limits. */
static int can_hold(const real *r, const real *given)
{
    static const real turn[NR] = {$goal_turns};
    static const real lowest_rest[NY + NU + ND] = {$lowest_rest};
    static const real highest_rest[NY + NU + ND] = {$highest_rest};
    (void)given;
    real signals[NY + NU + ND];
    for (int k = 0; k < NY + NU + ND; k++)
        signals[k] = (working_low[k] + working_high[k]) / 2;
    for (int i = 0; i < NR; i++)
        signals[tracked[i]] = r[i] - (turn[i] > 0 ? whole_turns(r[i] - signals[tracked[i]], turn[i]) : 0);
//if disturbances
    for (int i = 0; i < ND; i++)
        signals[NY + NU + i] = given[i];
//end
    find_rest(signals);
//if input_map
    real map[$map_size], needed[NU];
    find_map(signals, signals + NY + NU, map);
    to_real(map, signals + NY, needed);
    for (int i = 0; i < NU; i++)
        if (!(${name}_low[i] <= needed[i] && needed[i] <= ${name}_high[i]))
            return 0;
//end
    real alone[NU];
    acting_alone(signals + NY, alone);
    for (int i = 0; i < NU; i++)
        signals[NY + i] = alone[i];
    for (int k = 0; k < NY + NU + ND; k++)
        if (!(lowest_rest[k] <= signals[k] && signals[k] <= highest_rest[k]))
            return 0;
    return 1;
}
