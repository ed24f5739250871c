${name}_real z[$size]; /* the signals' filtered changes and the errors; then their nominal trajectory */
${name}_real outputs[2][${NAME}_MEASURED]; /* of the last steps, newest first */
${name}_real inputs[$history][${NAME}_INPUTS + $disturbances]; /* and the disturbances */
//if disturbances
${name}_real d[$disturbances]; /* in the last sample */
//end
//if products
${name}_real factors[2][$term_count]; /* each term's disturbance in the last steps, newest first */
//end
//if input_map
${name}_real map[$map_size]; /* the input map in the last sample */
//end
${name}_real u[${NAME}_INPUTS];
${name}_real carry[${NAME}_INPUTS];
//if strides
int samples; /* since the last step */
${name}_real sums[${NAME}_MEASURED + ${NAME}_INPUTS]; /* of their changes from that step */
//end
