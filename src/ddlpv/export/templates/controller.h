/*
$about
 */
#ifndef ${NAME}_DDLPV_H
#define ${NAME}_DDLPV_H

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
    /* 1 if the last call was given a number that is not finite, or is too large to compute with.
     * That step's input is then zero, or the limit that is nearest to zero. */
    int fault;
    /* The input of the last good step. If the plant got another, write that here. */
    ${name}_real applied[${NAME}_INPUTS];

    /* The rest is the law's memory. */
    int started;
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

#ifdef __cplusplus
}
#endif

#endif
