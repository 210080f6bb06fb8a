/* The further state of a loop that goes on learning. It points to the numbers that it was given. */

/* A gain that fades out over `length` samples from `start`, with its own filters. */
typedef struct {
    ddor_setting setting;
    int64_t start, length;
    ddor_real z[DDOR_STATES];
} DDOR_OWN(fading);

/* Plays a cycle's table, and the one before it while that fades out. */
typedef struct {
    const ddor_cycle *table, *before;
    bool is_playing;
    double level, evidence, older;
} DDOR_OWN(player);

/* What outlasts a pause. */
typedef struct {
    ddor_setting setting, standby, relieved;
    const ddor_ripple *ripple;
    int64_t retreats;
} DDOR_OWN(learned);

typedef struct {
    DDOR_OWN(learned) learned;
    DDOR_OWN(fading) fading[DDOR_FADES];
    int fades, alarms;
    DDOR_OWN(player) cycle;
    /* The count of samples, which does not wrap, and marks on it. */
    int64_t count, logged_from, taken, clipped_at, alert_until, silent_until;
    bool is_held;
    /* The limits in force, a servo's last target and move, and what an arm's joint is sent. */
    ddor_real low, high, slew, last_target, moved, sent, motion, direction;
    /* What lost samples have put into the filter on the error, and the noise of real ones. */
    ddor_real corrected[DDOR_ORDER], variance, scatter, innovation;
    int innovations;
    uint64_t random;
    /* The internal model before the last sample, and the model's filter on a mixer's windup. */
    ddor_real before[DDOR_INTERNAL], hidden[DDOR_ORDER], watched;
    /* Rings of the residual, the watched signal, the angle, and the commands of both tables. */
    ddor_real log[5][DDOR_LOGGED];
} DDOR_OWN(live);

/* The inertia is over each joint's scale. */
typedef struct {
    const ddor_dynamics *dynamics;
    bool takes_over;
    int64_t renew_at;
    double inertia[DDOR_JOINTS * DDOR_JOINTS];
} DDOR_OWN(arm);
