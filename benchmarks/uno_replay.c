/* Runs an exported controller on an Uno over the samples in replay.h, and prints the bits of its
 * last inputs, and the bytes of RAM that the stack never reached. */
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <stdlib.h>
#include <string.h>

#include "controller.h"
#include "replay.h"

extern unsigned char __heap_start;
static controller_t law;

static void print(unsigned long value)
{
    char text[12];
    for (const char *c = strcat(ultoa(value, text, 10), " "); *c; c++) {
        while (!(UCSR0A & 1 << UDRE0))
            ;
        UDR0 = *c;
    }
}

int main(void)
{
    float row[CONTROLLER_MEASURED + CONTROLLER_REFERENCES + CONTROLLER_INPUTS];
    float *const reference = row + CONTROLLER_MEASURED, *const u = reference + CONTROLLER_REFERENCES;
    unsigned char *unused = &__heap_start;
    memset(unused, 0xa5, SP - (unsigned)unused - 16);
    UCSR0B = 1 << TXEN0;

    for (unsigned k = 0; k < sizeof samples / sizeof row; k++) {
        memcpy_P(row, samples[k], sizeof row);
        if (k == 0)
            controller_reset(&law, u);
        controller_step(&law, row, reference, 0, u);
    }
    for (int i = 0; i < CONTROLLER_INPUTS; i++) {
        unsigned long bits;
        memcpy(&bits, &u[i], sizeof bits);
        print(bits);
    }
    while (*unused == 0xa5)
        unused++;
    print((unsigned long)(unused - &__heap_start));
    for (;;)
        ;
}
