/* The further numbers of a loop that goes on learning, and that guards its own limits. */

/* The most gains that fade out at once. The oldest of more has next to no weight. */
#define DDOR_FADES 8

/* What a new gain must fit, and what the identifier is told. */
typedef struct {
    /* The weights on the model's filters by which a change of the plant is told, or NULL. */
    const ddor_real *watched;
    int tones;
    double lowest_hz, highest_hz;
    /* For the paper's internal model, the sample time in its unit of time. Otherwise 0. */
    double companion_step;
    bool has_axis, has_ripple, has_cycle;
} ddor_learning;

/* `control/supervision/safety.py` describes these. `shaft` is the joint with the ripple's angle. */
typedef struct {
    const char *name, *shaft;
    bool is_continuous, is_positioned, is_corrected, is_servoed;
    double constant, kp, kd, low, high, lowest, highest, velocity, error;
    double correction, correction_step, set_point;
    /* A change of the command that shows in a joint which is free. */
    double felt;
} ddor_rules;

/* A joint of an arm: its link, its own terms of the model, and the limits of what it is sent. */
typedef struct {
    bool is_driven, is_sliding;
    /* The place in its arm of the joint that carries it, or -1. */
    int parent;
    /* Its frame as a 4 by 4 matrix by rows, its axis, and its link with and without a payload. */
    const ddor_real *placement, *axis, *link, *payload;
    ddor_real damping, rotor, viscous, dry, offset, scale, slew;
} ddor_drive;

/* `members` are in the order of the arm's tree. `delay` is in seconds. */
typedef struct {
    int count;
    const uint8_t *members;
    const ddor_real *gravity, *payload_gravity;
    ddor_real delay;
} ddor_arm;

/* What all joints share; see docs/parameters.md. The times are in seconds. */
typedef struct {
    const char *interface, *command_interface;
    int batch;
    double measurement_timeout, patience, reference_timeout, saturation_timeout, frozen_timeout;
    double approach_time;
    const ddor_arm *arms;
} ddor_policy;

/* One arm's links, without its rotors. The inertia comes by rows. */
typedef struct {
    void *links;
    void (*torques)(void *links, const double *q, const double *v, const double *a, double *out);
    void (*inertia)(void *links, const double *q, double *out);
} ddor_dynamics;

/* A gain, made up for a plant whose own is `scale` times the model's. */
typedef struct {
    const ddor_gain *gain;
    ddor_real scale;
} ddor_setting;

/* As `Retune` in `control/models/gain.py`. With a `state` of NULL the running one is kept. */
typedef struct {
    const ddor_gain *gain, *standby;
    const ddor_real *state;
    int states;
    int64_t sample, fade;
    ddor_real scale;
} ddor_retune;

/* As `CycleTable`, with both waves at `points` even phases. */
typedef struct {
    int64_t sample;
    double period, growth, tolerance;
    int points;
    const double *commands, *effects;
} ddor_cycle;

typedef enum { DDOR_INSTALLED, DDOR_NOT_YET, DDOR_TOO_LATE, DDOR_BAD_STATE } ddor_answer;
