/* A design's state and functions. Its own header includes this, with its name and sizes defined. */
#include "ddor_types.h"

#define DDOR_OWN(part) DDOR_NAMED(DDOR_NAME, part)

#ifdef DDOR_LIVE
#include "ddor_live_state.h"
#endif

/* The feedforward: the model's loop on the reference's continuous part, and on its jumps. */
typedef struct {
    ddor_real origin, room, slew, calmest, roughest, largest;
    int level;
    ddor_real state[DDOR_ORDER + 1], approach[DDOR_ORDER + 1], start, goal;
    ddor_real roughness, total, now, past[6], front[6], seen_next, seen_last, last_jump;
    int seen, edge, last_age, pending;
    ddor_jump jumps[DDOR_JUMPS];
    ddor_real last_output, first_share;
#ifdef DDOR_LIVE
    /* The caller sets this before each sample whose references it knows to have no jump. */
    bool is_continuous;
#endif
} DDOR_OWN(feedforward);

/* What the guards keep from one sample to the next. */
typedef struct {
    ddor_mark entered, settled, restless, standing, pushing, departed;
    uint32_t relaxed;
    uint32_t lost_after;
    bool is_lost, is_settled, is_pushing, has_departed, has_calm_push;
    bool is_coasting, is_releasing, was_limited, is_soft, was_probed, probed_standing;
    ddor_real load, first_command, worst, calm[2], calm_command, calm_push;
    ddor_real dip, gentle, last_error, top_speed, jump, rejected[3];
    int rejections, commands, broken_rests, cleared, probed;
    ddor_real recent[DDOR_RECENT], outputs[DDOR_PROBED], pushes[DDOR_PROBED];
} DDOR_OWN(guard);

/* The angle is unwrapped, and so needs double precision. */
typedef struct {
    double given, filtered, speed, usual, turns, base, weighed, command;
    int seen, lost;
    float sizes[DDOR_ORDERS], phases[DDOR_ORDERS];
} DDOR_OWN(shaft);

typedef struct {
    uint32_t samples, started_at, watch_at;
    ddor_mode mode;
    int index;
    bool has_fallen_back, is_saturated, is_bridging, is_tracking, is_hurried, is_easing;
    ddor_real command, bias, error, feedforward, target, origin, hidden, used, demand, added;
    ddor_real wanted, miss, unusual, hold, aside, shift, to_go, rejoin_speed, eased_from;
    /* The filters, and what they give: the command but for its direct part, and the forecast. */
    ddor_real z[DDOR_STATES], feedback, forecast, residual;
    /* Lost samples leave z with the covariance of these rows' outer products. */
    bool is_uncertain, is_certain_again;
    int directions, uncertain_states;
    ddor_real spread[DDOR_UNCERTAIN(DDOR_STATES) + 1][DDOR_STATES];
    /* What the limits have caused, and the last times that the command was thrown between them. */
    bool is_wound_up, is_swinging;
    int reversals, was_upper, throws;
    ddor_real windup[2 * DDOR_ORDER], windup_peak, windup_side, thrown_by[5];
    uint32_t thrown_at[5];
    /* A path that removes an error which the feedback does not see. */
    bool is_on_detour;
    int32_t detour_length, detour_end, detour_age;
    ddor_real detour_size, detour[DDOR_ORDER + 1];
    DDOR_OWN(feedforward) tracker;
    DDOR_OWN(guard) guard;
    DDOR_OWN(shaft) shaft;
    ddor_real last_reference, mixer_start;
#ifdef DDOR_LIVE
    DDOR_OWN(live) live;
#endif
} DDOR_OWN(loop);

/* All that changes in a run. It has no pointers, and may be copied. */
typedef struct {
    DDOR_OWN(loop) joints[DDOR_JOINTS];
    ddor_real mixers[DDOR_MIXERS ? DDOR_MIXERS : 1][2][DDOR_MIXED];
#ifdef DDOR_LIVE
    DDOR_OWN(arm) arms[DDOR_ARMS ? DDOR_ARMS : 1];
#endif
} DDOR_OWN(state);

#ifdef __cplusplus
extern "C" {
#endif

/* Take over from the commands in force, without a bump. With all zero, or NULL, start from rest. */
void DDOR_OWN(start)(DDOR_OWN(state) * state, const ddor_real *command);

/* From each joint's error y - y_r to its command. NaN is a lost sample. */
void DDOR_OWN(step)(DDOR_OWN(state) * state, const ddor_real *error, ddor_real *command);

/* In place of the step: from the measurements, and `coming` rows of references with this sample's
 * first. */
void DDOR_OWN(follow)(DDOR_OWN(state) * state, const ddor_real *y, const ddor_real *reference,
                      int coming, ddor_real *command);

/* For a design with a ripple, give each shaft's angle in radians before each step. */
void DDOR_OWN(set_angle)(DDOR_OWN(state) * state, const ddor_real *angle);

/* Whether a joint is DDOR_BLOCKED, or has been stopped for good as DDOR_REVERSED. */
ddor_mode DDOR_OWN(mode)(const DDOR_OWN(state) * state, int joint);

#ifdef DDOR_LIVE
#include "ddor_live_calls.h"
#endif

#ifdef __cplusplus
}
#endif
