${name}_real integral[${NAME}_INPUTS], carry[${NAME}_INPUTS], derivative[${NAME}_INPUTS];
${name}_real set_point[${NAME}_INPUTS], output[${NAME}_INPUTS]; /* of the last sample */
