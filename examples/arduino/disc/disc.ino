// Swings the disc up and holds it, on an Uno or a Nano, with no computer. See docs/export.md.
//
//     ddlpv export controller.yaml --float -o examples/arduino/disc
//
// puts the controller beside this file. The wiring and its signs are those of the arduino_bridge
// rig, so a controller that was learnt through that rig runs here as it is.
//
// THE MOTOR STARTS BY ITSELF after a reset, as soon as the disc has hung still for a second.
// A trip stops it until the next reset. The serial port tells the cause, at 57600 baud.

#include <Arduino.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/atomic.h>

#include "controller.h"

// Your rig.
const long COUNTS_PER_TURN = 2000;  // four times the encoder's lines, times any gear ratio
const float SUPPLY_VOLTAGE = 12.0;  // of the H-bridge
const float SET_POINT = 0.0;        // rad from upright

// The encoder's A and B are on pins 2 and 3.
const uint8_t FORWARD_PIN = 10, BACKWARD_PIN = 6, RUNNING_PIN = LED_BUILTIN;

// The limits of the driver's guard; docs/safety.md gives their reasons.
const float MAX_SPEED = 150.0;          // rad/s
const float MAX_ACCELERATION = 1000.0;  // rad/s²
const float MAX_JUMP = 0.3;             // rad, beyond any possible motion
const float STALL_TIMEOUT = 0.3;        // s
const float FRICTION = 2.0;             // V: the largest change that the disc may not answer
const float WEIGHT = 20.0;              // V: holds the heaviest disc level
const float STRONG = 9.0;               // V: a motor with a lower limit may just be too weak
const float GENTLE_SPEED = 2.0;         // rad/s: a count that stops from more has frozen
const float HOMING_TIME = 1.0;          // s; a turning point of a swing is far shorter
const long FLICKER = 1;                 // counts: an encoder on an edge is still

const float SAMPLE_TIME = CONTROLLER_SAMPLE_TIME;
const unsigned long PERIOD = SAMPLE_TIME * 1e6 + 0.5;  // µs
const float RESOLUTION = TWO_PI / COUNTS_PER_TURN;

static_assert(CONTROLLER_MEASURED == 2 && CONTROLLER_INPUTS == 1,
              "this sketch needs a controller for the disc's angle and speed");
static_assert(CONTROLLER_SAMPLE_TIME >= 0.002 && CONTROLLER_SAMPLE_TIME <= 0.1,
              "a step must fit into a sample, and a sample into the watchdog's 0.125 s");

enum State : uint8_t { HOMING, RUNNING, TRIPPED };

volatile State state = HOMING;
const char *volatile cause;  // of a trip, until it is printed
volatile int16_t edges;      // counted since the last sample
volatile uint8_t phase;      // of the encoder

controller_t law;
unsigned long due;  // the time of the next sample
long count;         // from hanging
float volts;

// Where the encoder is in its cycle of four. Forwards, A changes before B.
inline uint8_t readPhase() {
  const uint8_t levels = (PIND >> 2) & 3;
  return levels ^ (levels >> 1);
}

// Not attachInterrupt and digitalRead: at MAX_SPEED an edge comes every 330 cycles.
ISR(INT0_vect) {
  const uint8_t now = readPhase(), turned = (now - phase) & 3;
  phase = now;
  edges += (turned == 1) - (turned == 3);
}
ISR(INT1_vect, ISR_ALIASOF(INT0_vect));

// The only way to the motor, which is off unless the state is RUNNING.
void drive(float wanted) {
  const int duty = lround(255 * constrain(wanted / SUPPLY_VOLTAGE, -1.0, 1.0));
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    const bool on = state == RUNNING;
    digitalWrite(duty > 0 ? BACKWARD_PIN : FORWARD_PIN, LOW);
    analogWrite(duty > 0 ? FORWARD_PIN : BACKWARD_PIN, on ? abs(duty) : 0);
    digitalWrite(RUNNING_PIN, on);
  }
}

void trip(const char *why) {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    if (state != TRIPPED) cause = why;
    state = TRIPPED;
  }
  drive(0);
}

// The watchdog interrupts, and does not reset, since after a reset the motor would start again.
ISR(WDT_vect) { trip("no command for 0.125 s"); }

void startWatchdog() {
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    wdt_reset();
    MCUSR = 0;
    WDTCSR = _BV(WDCE) | _BV(WDE);
    WDTCSR = _BV(WDIE) | WDTO_120MS;
  }
}

// Friction can stop the disc a little off the vertical, so tap it until it hangs straight down.
void home() {
  static float still;
  still += SAMPLE_TIME;
  if (abs(count) > FLICKER) count = still = 0;
  if (still < HOMING_TIME) return;
  Serial.println(F("homed: the disc hangs at pi"));
  controller_reset(&law, NULL);
  startWatchdog();
  state = RUNNING;
}

void checkMotion(float speed) {
  static float recent;
  const float reach = (2 * recent + MAX_ACCELERATION * SAMPLE_TIME) * SAMPLE_TIME;
  if (speed * SAMPLE_TIME > reach + MAX_JUMP) trip("impossible jump");
  if (speed > MAX_SPEED) trip("overspeed");
  recent = max(speed, recent / 2);
}

// The most voltage that any disc's weight can take at this angle.
float heaviestLoad(float angle, float limit) {
  return fmin(FRICTION + WEIGHT * fabs(sin(angle)), fmax(STRONG, 0.95 * limit));
}

// The voltage under which the disc came gently to rest holds its load. A large one that differs
// from that must move it, or else the encoder is dead, the disc jammed, or the supply off.
void checkStall(int step, float angle) {
  static long moved;
  static float load, stalled;
  const float limit = min(max(controller_high[0], -controller_low[0]), SUPPLY_VOLTAGE);
  const float size = fabs(volts);
  moved += step;
  if (abs(moved) > FLICKER) {
    moved = stalled = 0;
    load = abs(step) <= GENTLE_SPEED * SAMPLE_TIME / RESOLUTION + FLICKER ? volts : 0;
  } else if (size > 0.4 * limit &&
             (fabs(volts - load) > FRICTION || size > heaviestLoad(angle, limit))) {
    stalled += SAMPLE_TIME;
  }
  if (stalled > STALL_TIMEOUT) trip("no motion");
}

void control(int step) {
  count %= COUNTS_PER_TURN;  // whole turns would take a float's digits
  const float measured[] = {float(PI + count * RESOLUTION), step * (RESOLUTION / SAMPLE_TIME)};
  checkMotion(fabs(measured[1]));
  checkStall(step, measured[0]);
  controller_step(&law, measured, &SET_POINT, NULL, &volts);
  if (law.fault) trip("a command was not finite");
  law.applied[0] = volts = constrain(volts, -SUPPLY_VOLTAGE, SUPPLY_VOLTAGE);
  drive(volts);
  wdt_reset();
}

void setup() {
  pinMode(FORWARD_PIN, OUTPUT);
  pinMode(BACKWARD_PIN, OUTPUT);
  pinMode(RUNNING_PIN, OUTPUT);
  pinMode(2, INPUT_PULLUP);
  pinMode(3, INPUT_PULLUP);
  Serial.begin(57600);
  Serial.println(F("homing: let the disc hang, and stand clear"));
  phase = readPhase();
  EICRA = _BV(ISC00) | _BV(ISC10);  // on both edges
  EIMSK = _BV(INT0) | _BV(INT1);
  due = micros();
}

void loop() {
  due += PERIOD;
  if (long(micros() - due) > 0) trip("the loop is too slow for the sample time");
  for (long left; (left = due - micros()) > 0;) {
    if (left > 1100) sleep_mode();  // the timer behind micros() wakes it every 1024 µs
  }
  int step;
  ATOMIC_BLOCK(ATOMIC_RESTORESTATE) {
    step = edges;
    edges = 0;
  }
  count += step;

  if (state == HOMING) {
    home();
  } else if (state == RUNNING) {
    control(step);
  } else if (cause) {
    Serial.print(F("tripped: "));
    Serial.println(cause);
    cause = NULL;
  }
}
