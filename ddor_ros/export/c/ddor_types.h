/* The types of the numbers that `ddor export` writes. They are the same for every design. */
#ifndef DDOR_TYPES_H
#define DDOR_TYPES_H

#include <stdbool.h>
#include <stdint.h>

#ifdef DDOR_FLOAT
typedef float ddor_real;
/* The most jumps of a reference that are in sight at once. Further ones join the last. */
#define DDOR_JUMPS 8
/* The most directions in which lost samples leave the state uncertain, and that count in ending it.
 */
#define DDOR_UNCERTAIN(states) ((states) < 6 ? (states) : 6)
#define DDOR_FELT(rows) ((rows) < 2 ? (rows) : 2)
#else
typedef double ddor_real;
#define DDOR_JUMPS 64
#define DDOR_UNCERTAIN(states) (states)
#define DDOR_FELT(rows) (rows)
#endif

#define DDOR_JOIN(name, part) name##_##part
#define DDOR_NAMED(name, part) DDOR_JOIN(name, part)

/* A matrix without the zeros at either end of each row. `spans` has each row's first column and
 * length. */
typedef struct {
    int rows;
    const uint16_t *spans;
    const ddor_real *values;
} ddor_matrix;

/* One gain on z = [internal model; filters on the residual; on the error; on the command]. */
typedef struct {
    ddor_matrix rotation;
    const ddor_real *injection, *unwind, *feedback, *prediction, *forecast, *recovery;
    /* Rows whose squares tell how far an error in z reaches into the coming forecasts. */
    const ddor_real *felt;
    int felt_rows;
    /* The states at the front of z that it does not use. */
    int unused;
    /* Whether the internal model is driven by the residual, and not by the error. */
    bool observes;
    ddor_real direct;
#ifdef DDOR_LIVE
    const ddor_real *theta;
    int thetas;
#endif
} ddor_gain;

/* The model follows a reference by changing its command by feedback . x + the references' part. */
typedef struct {
    const ddor_real *feedback;
    ddor_real steady, preview, lag, command_noise, change_noise;
    /* The samples after which its preview, and its answer to a jump, have died away. */
    uint16_t reach, settling;
} ddor_tracker;

/* Trackers from stiff to soft, and the state that they end in for a reference of 1. */
typedef struct {
    int count;
    const ddor_tracker *trackers;
    const ddor_real *rest;
} ddor_ladder;

/* A change of the command from sample `first` to before `last`, and its trend beyond a line. */
typedef struct {
    int first, last, length;
    const ddor_real *trend;
} ddor_dip;

/* The test for a joint that is blocked or reversed. `pulse` is the model's impulse response. */
typedef struct {
    ddor_dip dip, release;
    const ddor_real *pulse;
    ddor_real size, travel, noise, still, push, least_push;
    int crest;
} ddor_probe;

/* The command Re sum of size * exp(i * (phase + order * angle)). */
typedef struct {
    int count;
    const double *orders, *sizes, *phases;
    double lead, reach, smoothing, highest;
} ddor_ripple;

/* DDOR_LIVE adds what the ros2_control controller needs: new numbers in a run, and whole arms. */
#ifdef DDOR_LIVE
#include "ddor_live_types.h"
#endif

/* One joint's numbers. The Python package's `control/runtime/program.py` describes them. */
typedef struct {
    int internal, bank, order, delay;
    /* The filters on the residual, as lossless sections of five numbers: the order, then two sines
     * and cosines. */
    int sections;
    const ddor_real *lattice;
    ddor_matrix filter;
    const ddor_real *drive, *weights;
    ddor_gain first, fallback;
    bool learns, has_constant, coasts, sticks, is_servo, has_probe;
    ddor_real low, high, slew, unit, loop_slew, unlimited_room;
    int mixer, easing;
    /* The feedforward's model, whose last state is the command. */
    ddor_matrix transition;
    const ddor_real *input, *output, *ahead;
    ddor_ladder moves, steps;
    /* Friction: the command to add, whether the output is a speed, and the motion in which it turns
     * round. */
    ddor_real dry, sharp;
    bool is_speed;
    /* The model's inverse, as a factor and its roots less 1 in pairs of a real and an imaginary
     * part. */
    ddor_real inverse;
    int zeros;
    const ddor_real *poles_less_one, *zeros_less_one;
    ddor_real dt, quickest, leisurely;
    ddor_real deadband, resolution, excitation, holding, largest_load;
    int reaction, reaches;
    const ddor_real *reach;
    ddor_probe probe;
    ddor_ripple ripple;
#ifdef DDOR_LIVE
    ddor_learning learning;
    ddor_rules rules;
    ddor_drive motor;
#endif
} ddor_program;

/* A decoupler: [x; demands; outputs; cuts] -> [the next x; commands; the next outputs; their
 * windup]. */
typedef struct {
    int count;
    const uint8_t *members;
    ddor_matrix matrix;
} ddor_mixer;

/* Who sets a joint's command. In every mode but the first, a guard holds it. */
typedef enum {
    DDOR_REGULATING,
    DDOR_RESTING,
    DDOR_PROBING,
    DDOR_BLOCKED,
    DDOR_REVERSED,
    DDOR_CATCHING_UP,
    DDOR_WAITING
} ddor_mode;

/* A sample that later ones are compared with. */
typedef struct {
    uint32_t sample;
    ddor_real output, command, target, feedforward;
} ddor_mark;

typedef struct {
    int ahead;
    ddor_real size, lead;
} ddor_jump;

#endif
