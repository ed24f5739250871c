/* An Arduino Uno under simavr, as uno.py calls it: an encoder in, a duty and text out. */
#include <stdlib.h>
#include <string.h>

#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

enum { PORTB = 0x25, DDRB = 0x24, PORTD = 0x2b, DDRD = 0x2a };
enum { TCCR0A = 0x44, OCR0A = 0x47, TCCR1A = 0x80, OCR1B = 0x8a };

typedef struct {
    avr_t *avr;
    long count;
    char text[1024];
    unsigned timed, stack; /* a function's address, and the stack pointer while it runs */
    avr_cycle_count_t entered, longest;
} uno_t;

static void hear(avr_irq_t *irq, uint32_t byte, void *context)
{
    char *text = ((uno_t *)context)->text;
    if (strlen(text) < 1023)
        text[strlen(text)] = (char)byte;
}

static void quiet(avr_t *avr, const int level, const char *format, va_list arguments) {}

static void skip_sleep(avr_t *avr, avr_cycle_count_t cycles) {}

static avr_cycle_count_t wake(avr_t *avr, avr_cycle_count_t when, void *context)
{
    return when + 1; /* simavr would otherwise sleep on to the timer after this one */
}

static int alive(const avr_t *avr)
{
    return avr->state == cpu_Running || avr->state == cpu_Sleeping;
}

static void show_count(uno_t *uno)
{
    const int phase = uno->count & 3, levels = phase ^ (phase >> 1);
    /* Without this, the pins' pull-ups would win whenever the sketch writes to their port. */
    avr_ioport_external_t driven = {.name = 'D', .mask = 3 << 2, .value = levels << 2};
    avr_ioctl(uno->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &driven);
    for (int i = 0; i < 2; i++)
        avr_raise_irq(avr_io_getirq(uno->avr, AVR_IOCTL_IOPORT_GETIRQ('D'), 2 + i), levels >> i & 1);
}

uno_t *uno_start(const char *path, unsigned timed)
{
    elf_firmware_t firmware = {0};
    uint32_t flags = 0; /* the serial port neither prints nor sleeps */
    avr_global_logger_set(quiet);
    if (elf_read_firmware(path, &firmware))
        return NULL;
    uno_t *uno = calloc(1, sizeof *uno);
    uno->timed = timed;
    uno->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(uno->avr);
    uno->avr->sleep = skip_sleep;
    firmware.frequency = 16000000;
    avr_load_firmware(uno->avr, &firmware);
    avr_ioctl(uno->avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_t *sent = avr_io_getirq(uno->avr, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT);
    avr_irq_register_notify(sent, hear, uno);
    show_count(uno);
    return uno;
}

static void run_until(uno_t *uno, avr_cycle_count_t end)
{
    avr_t *avr = uno->avr;
    if (avr->cycle < end)
        avr_cycle_timer_register(avr, end - avr->cycle, wake, NULL);
    while (avr->cycle < end && alive(avr)) {
        avr_run(avr);
        const unsigned stack = avr->data[R_SPL] | avr->data[R_SPH] << 8;
        if (!uno->stack && avr->pc == uno->timed) {
            uno->stack = stack;
            uno->entered = avr->cycle;
        } else if (uno->stack && stack == uno->stack + 2) { /* it has returned */
            uno->stack = 0;
            if (avr->cycle - uno->entered > uno->longest)
                uno->longest = avr->cycle - uno->entered;
        }
    }
}

/* Run for so many cycles, in which the encoder moves evenly to `count`. Returns 0 after a crash. */
int uno_run(uno_t *uno, long cycles, long count)
{
    const avr_cycle_count_t start = uno->avr->cycle;
    const long edges = labs(count - uno->count);
    for (long i = 0; i < edges; i++) {
        run_until(uno, start + cycles * (2 * i + 1) / (2 * edges));
        uno->count += count > uno->count ? 1 : -1;
        show_count(uno);
    }
    run_until(uno, start + cycles);
    return alive(uno->avr);
}

/* The mean level of pin 10 less that of pin 6, in 255ths, as the timers and ports are set. */
int uno_duty(const uno_t *uno)
{
    const uint8_t *io = uno->avr->data;
    const int forward = io[TCCR1A] & 0x20 ? io[OCR1B] : 255 * (io[PORTB] >> 2 & 1);
    const int backward = io[TCCR0A] & 0x80 ? io[OCR0A] : 255 * (io[PORTD] >> 6 & 1);
    return forward * (io[DDRB] >> 2 & 1) - backward * (io[DDRD] >> 6 & 1);
}

const char *uno_text(const uno_t *uno)
{
    return uno->text;
}

long uno_longest(const uno_t *uno)
{
    return (long)uno->longest;
}

/* Stop the timer behind micros(), so that the sketch waits for ever. */
void uno_hang(uno_t *uno)
{
    uno->avr->data[0x6e] = 0; /* TIMSK0 */
}
