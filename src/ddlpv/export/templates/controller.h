/*
$about
 */
#ifndef ${NAME}_DDLPV_H
#define ${NAME}_DDLPV_H

#include <stddef.h> /* for NULL, which several arguments may be */

#ifdef __cplusplus
extern "C" {
#endif

typedef $real ${name}_real;

#define ${NAME}_SAMPLE_TIME $sample_time /* seconds */

/* The lengths of the arrays. */
#define ${NAME}_MEASURED $measured
#define ${NAME}_REFERENCES $references
#define ${NAME}_SCHEDULING $scheduling
#define ${NAME}_INPUTS $inputs

typedef struct {
    /* 1 if the last call was given a number that is not finite or is too large to compute with,
     * or while a sensor gives a run of wild readings. That step's input is then zero, or the limit
     * that is nearest to zero. */
    int fault;
    /* The last input. If the plant got another, write that here. */
    ${name}_real applied[${NAME}_INPUTS];
    /* How many readings since the reset were too wild to believe. */
    unsigned long bridged;
    /* 1 while the loop stays short of its set-point, for want of input or because of a range. */
    int stopped_short;
//if disturbances
    /* 1 while a disturbance is missing, wild or outside its recorded range. Give NaN for one that
     * is missing or stale. */
    int disturbance_warning;
//end

    /* The rest is the controller's memory. */
    int samples_since_reset; /* counts up to 2 */
    ${name}_real reference[${NAME}_REFERENCES];
//if path
    int on_path;
//end
//if carries
    ${name}_real asked[${NAME}_INPUTS], applied_before[${NAME}_INPUTS], carry_limit[${NAME}_INPUTS];
//end
//if checks_readings
    ${name}_real believed[${NAME}_MEASURED], previous[${NAME}_MEASURED], slopes[${NAME}_MEASURED];
    int has_reading[${NAME}_MEASURED], doubted[${NAME}_MEASURED], sensor_fault;
//if disturbances
    ${name}_real disturbances[$disturbances];
    int missing[$disturbances], known[$disturbances], disturbance_fault[$disturbances];
//end
    ${name}_real last_sound_input[${NAME}_INPUTS];
//end
    int started; /* this and all below it is the law's own, which a restart clears */
//if governed
    ${name}_real goal[${NAME}_REFERENCES], remaining[${NAME}_REFERENCES];
    int governing;
    long pressed_steps;
//end
//if path
    int following; /* 1 until the path's last set-points are reached; yours to read */
    long steps_left;
    ${name}_real path_origin[${NAME}_REFERENCES], feedforward[${NAME}_INPUTS];
//end
    $memory
} ${name}_t;

/* The limits of each input. */
extern const ${name}_real ${name}_low[${NAME}_INPUTS];
extern const ${name}_real ${name}_high[${NAME}_INPUTS];

/* Forget the past; call it before the first step. `applied` is the input that the plant has now,
 * or NULL for zero. */
void ${name}_reset(${name}_t *c, const ${name}_real *applied);

/* Call it once for each sample, and apply `input` at once. A NULL `reference` is zero.
 * `scheduling` is p, or NULL where the measured signals give it. */
void ${name}_step(${name}_t *c, const ${name}_real *measured, const ${name}_real *reference,
    const ${name}_real *scheduling, ${name}_real *input);

/* The same, with no reference, as in Python: a design from outputs keeps its last set-point, or at
 * first holds the outputs where they are. For measured states the set-point is zero. */
void ${name}_step_keeping(${name}_t *c, const ${name}_real *measured, const ${name}_real *scheduling,
    ${name}_real *input);

//if path
/* Start the path that was exported with this controller, with the plant at rest at its first point.
 * ${name}_step_keeping then follows it, and holds its last point. ${name}_step ends it. */
void ${name}_follow(${name}_t *c);

//end
/* 1 if this set-point is certified and the inputs can hold it, and the loop has not stopped short
 * of it; else 0. */
int ${name}_holds(const ${name}_t *c, const ${name}_real *reference, const ${name}_real *scheduling);

#ifdef __cplusplus
}
#endif

#endif
