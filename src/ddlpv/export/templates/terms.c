$terms

/* p such that a term's change is p times its signal's, held to its certified range. */
static real slope(real (*term)(real), real before, real after, real low, real high)
{
    const real p = after == before ? 0 : (term(after) - term(before)) / (after - before);
    return clip(usable(&p, 1) ? p : 0, low, high);
}
