${name}_real z[$size]; /* the signals' filtered changes and the errors; then their planned course */
${name}_real outputs[2][${NAME}_MEASURED]; /* of the last steps, newest first */
${name}_real inputs[$history][${NAME}_INPUTS];
${name}_real set_point[${NAME}_REFERENCES]; /* which the governor moves to the reference */
${name}_real u[${NAME}_INPUTS];
${name}_real carry[${NAME}_INPUTS];
//if strides
int samples; /* since the last step */
${name}_real sums[${NAME}_MEASURED + ${NAME}_INPUTS]; /* of their changes from that step */
//end
