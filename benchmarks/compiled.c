/* What compiled.py needs beside an exported controller. */
#include "controller.h"

#ifdef __cplusplus
extern "C" {
#endif

int size(void)
{
    return (int)sizeof(controller_t);
}

int fault(const controller_t *c)
{
    return c->fault;
}

int bridged(const controller_t *c)
{
    return (int)c->bridged;
}

int stopped_short(const controller_t *c)
{
    return c->stopped_short;
}

void set_applied(controller_t *c, const controller_real *applied)
{
    for (int i = 0; i < CONTROLLER_INPUTS; i++)
        c->applied[i] = applied[i];
}

void replay(controller_t *c, const controller_real *measured, int rows, int times,
    controller_real *inputs)
{
    while (times--) {
        controller_reset(c, 0);
        for (int k = 0; k < rows; k++)
            controller_step(c, measured + k * CONTROLLER_MEASURED, 0, 0,
                inputs + k * CONTROLLER_INPUTS);
    }
}

#ifdef __cplusplus
}
#endif
