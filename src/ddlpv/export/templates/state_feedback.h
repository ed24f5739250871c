${name}_real z[$size]; /* the last state, and the inputs before it, newest first */
//if scheduled
${name}_real p[${NAME}_SCHEDULING];
//end
//if tracking
${name}_real d[${NAME}_MEASURED]; /* what the plant adds to each step beyond the prediction */
${name}_real carry[${NAME}_MEASURED];
//end
//if angles
${name}_real turns[$angles]; /* whole turns between each angle and its set-point */
//end
//if swing_up
int pumping; /* 1 during a swing-up, which is outside the certificate */
${name}_real heading;
long still; /* samples without motion */
//end
