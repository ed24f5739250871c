/* Of two inputs that take turns, what each would have to be to do the work of both. Any other
 * input stays as it is. */
static void acting_alone(const real *u, real *alone)
{
    $alone
}
