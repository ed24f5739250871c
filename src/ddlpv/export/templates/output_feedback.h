${name}_real z[$size]; /* the signals' filtered changes and the errors; then their nominal trajectory */
${name}_real outputs[2][${NAME}_MEASURED]; /* of the last steps, newest first */
${name}_real inputs[$history][${NAME}_INPUTS];
${name}_real u[${NAME}_INPUTS];
${name}_real carry[${NAME}_INPUTS];
//if strides
int samples; /* since the last step */
${name}_real sums[${NAME}_MEASURED + ${NAME}_INPUTS]; /* of their changes from that step */
//end
