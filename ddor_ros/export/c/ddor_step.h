/* One sample, from the measurements to the commands. It follows `control/runtime/step.py`. */

/* clang-format off */
#include "ddor_math.h"
#include "ddor_feedback.h"
#include "ddor_tracking.h"
#include "ddor_guards.h"
#include "ddor_probe.h"
#include "ddor_ripple.h"
#ifdef DDOR_LIVE
#include "ddor_transfer.h"
#include "ddor_tables.h"
#include "ddor_log.h"
#include "ddor_servo.h"
#include "ddor_arm.h"
#endif
/* clang-format on */

/* Feeds forward, checks the reading, and adds the feedback. */
static void set_demand(loop_t *joint) {
    const ddor_program *program = PROGRAM(joint);
    real error = joint->error - joint->hidden, added = joint->feedforward;
    if (joint->is_on_detour || joint->rejoin_speed != 0) {
        added += on_detour(joint);
        error -= joint->aside;
    }
    added = added / SCALE(joint) + joint->bias;
#ifdef DDOR_LIVE
    confine_servo(joint, added);
    added += play_tables(joint, error);
#else
    added += program->ripple.count ? play_ripple(&program->ripple, &joint->shaft) : 0;
#endif
    real miss = error - joint->forecast;
    if (miss * miss < joint->unusual && !joint->is_bridging) {
        note_miss(joint, miss);
    } else {
        joint->is_bridging = true;
        error = bridge(joint, checked(joint, error, miss));
    }
    joint->used = error;
    joint->added = added;
    if (IS_HELD(joint)) {
        return;
    }
    real demand = (joint->feedback + GAIN(joint)->direct * error) / SCALE(joint);
    demand += relief(joint, GAIN(joint));
    LIVE(demand = blended(joint, demand));
    demand += added;
    joint->is_easing &= !program->moves.count && joint->samples + 1 < (uint32_t)program->easing;
    if (joint->is_easing) {
        real root = sine(PI / 2 * (real)(int32_t)(joint->samples + 1) / (real)program->easing);
        demand = joint->eased_from + (demand - joint->eased_from) * root * root;
    }
    joint->wanted = joint->demand = demand;
}

/* Turns the demands of coupled joints into their commands. */
static void mix(const ddor_mixer *mixer, loop_t *joints, real *cells, real *results) {
    int count = mixer->count, first = mixer->matrix.rows - 3 * count;
    for (int k = 0; k < count; k++) {
        const loop_t *joint = &joints[mixer->members[k]];
        real output = joint->error + joint->target - joint->shift, *own = cells + first + k;
        /* The others go on as if a stopped joint were on its course. */
        own[0] = is_stopped(joint) ? joint->added : joint->demand;
        own[count] = !is_stopped(joint) && is_known(output) ? output : own[count];
        own[2 * count] = 0;
    }
    multiply(&mixer->matrix, cells, results);
    for (int k = 0; k < count; k++) {
        joints[mixer->members[k]].wanted =
            joints[mixer->members[k]].mixer_start + results[first + k];
    }
}

/* A command that has overflowed stays as it was. */
static real limited(const loop_t *joint, real command) {
    real last = joint->command, slew = LIMITS(joint)->slew;
    command = isfinite(command) ? clipped(command, last - slew, last + slew) : last;
    return clipped(command, LIMITS(joint)->low, LIMITS(joint)->high);
}

/* Limits the command, and updates the filters with what the plant gets. */
static void set_command(loop_t *joint) {
    if (!IS_HELD(joint) && !IS_DRIVEN(joint)) {
        bool was_free = joint->mode == DDOR_REGULATING;
        if (joint->mode == DDOR_RESTING) {
            end_rest_if_disturbed(joint);
        }
        joint->command = limited(joint, joint->mode ? joint->hold : joint->wanted);
        joint->is_saturated = was_free && joint->command != joint->wanted;
    }
    joint->demand = IS_MIXED(joint) ? joint->demand : joint->command;
    real applied = joint->demand - joint->added;
    LIVE(before_filters(joint, applied));
    joint->residual =
        advance(INDEX(joint), GAIN(joint), joint->z, joint->used, applied * SCALE(joint));
    read_filters(joint);
    LIVE(log_residual(joint));
    if (joint->is_bridging) {
        joint->is_uncertain &= !joint->is_certain_again;
        joint->is_bridging = joint->is_uncertain || joint->guard.is_lost;
    }
    joint->samples++;
    if ((joint->is_saturated || joint->is_wound_up) && !IS_HELD(joint)) {
        unwind(joint);
    }
}

/* Runs the mixer's sample again with what the limits have cut off, and moves it on. */
static void unwind_group(const ddor_mixer *mixer, loop_t *joints, real *cells, real *results) {
    int cuts = mixer->matrix.rows - mixer->count;
    bool is_cut = false, is_saturated = false;
    for (int k = 0; k < mixer->count; k++) {
        const loop_t *joint = &joints[mixer->members[k]];
        bool is_short = IS_HELD(joint) || joint->is_saturated || joint->mode;
        if (is_short && !is_stopped(joint) && isfinite(joint->wanted)) {
            real sent = IS_HELD(joint) ? limited(joint, joint->wanted) : joint->command;
            cells[cuts + k] = sent - joint->wanted;
            is_cut = true;
            is_saturated |= joint->is_saturated && !IS_HELD(joint);
        }
    }
    if (is_cut) {
        multiply(&mixer->matrix, cells, results);
    }
    for (int k = 0; k < mixer->count; k++) {
        joints[mixer->members[k]].hidden = results[cuts + k];
        joints[mixer->members[k]].is_saturated |= is_saturated;
    }
    memcpy(cells, results, sizeof(real) * (size_t)mixer->matrix.rows);
}

static void step(state_t *state, real *command) {
    for (int k = 0; k < DDOR_JOINTS; k++) {
        set_demand(&state->joints[k]);
    }
    for (int k = 0; k < DDOR_MIXERS; k++) {
        mix(&mixers[k], state->joints, state->mixers[k][0], state->mixers[k][1]);
    }
    LIVE(drive_arms(state));
    for (int k = 0; k < DDOR_JOINTS; k++) {
        set_command(&state->joints[k]);
    }
    for (int k = 0; k < DDOR_MIXERS; k++) {
        unwind_group(&mixers[k], state->joints, state->mixers[k][0], state->mixers[k][1]);
    }
    for (int k = 0; k < DDOR_JOINTS; k++) {
        LIVE(note_clipping(&state->joints[k]));
        if (state->joints[k].samples - state->joints[k].watch_at <= INT32_MAX) {
            watch(&state->joints[k]);
        }
        command[k] = state->joints[k].command;
        LIVE(command[k] = IS_DRIVEN(&state->joints[k]) ? state->joints[k].live.sent : command[k]);
    }
}

void DDOR_OWN(start)(state_t *state, const real *command) {
    bool is_held = false;
    memset(state, 0, sizeof *state);
    for (int k = 0; command && k < DDOR_JOINTS; k++) {
        is_held |= command[k] != 0;
    }
    for (int k = 0; k < DDOR_JOINTS; k++) {
        loop_t *joint = &state->joints[k];
        const ddor_program *program = &programs[k];
        real start = is_held && is_known(command[k]) ? command[k] : 0;
        joint->index = k;
        LIVE(start_learning(joint); start = start_drive(state, joint, command, start));
        joint->command = joint->mixer_start = clipped(start, program->low, program->high);
        joint->bias = joint->eased_from = IS_MIXED(joint) ? 0 : joint->command;
        joint->origin = joint->last_reference = R(NAN);
        joint->shaft.given = (double)NAN;
        joint->rejoin_speed = is_held && program->moves.count ? LARGEST : 0;
        joint->is_easing = is_held;
        start_guard(&joint->guard, joint->command, joint->command);
    }
}

void DDOR_OWN(step)(state_t *state, const real *error, real *command) {
    for (int k = 0; k < DDOR_JOINTS; k++) {
        state->joints[k].error = error[k];
    }
    step(state, command);
}

void DDOR_OWN(follow)(state_t *state, const real *y, const real *reference, int coming,
                      real *command) {
    for (int k = 0; k < DDOR_JOINTS; k++) {
        loop_t *joint = &state->joints[k];
        int count = 0;
        while (count < coming && count < HORIZON && is_known(reference[count * DDOR_JOINTS + k])) {
            count++;
        }
        /* Without a reference the last one stays. */
        if (count || !isfinite(joint->last_reference)) {
            joint->last_reference = count ? reference[k] : y[k];
        }
        feed_forward(joint, y[k], count ? reference + k : &joint->last_reference, count + !count);
    }
    step(state, command);
}

void DDOR_OWN(set_angle)(state_t *state, const real *angle) {
    for (int k = 0; k < DDOR_JOINTS; k++) {
        if (programs[k].ripple.count LIVE(|| programs[k].learning.has_ripple)) {
            state->joints[k].shaft.given = (double)angle[k];
        }
    }
}

ddor_mode DDOR_OWN(mode)(const state_t *state, int joint) { return state->joints[joint].mode; }

#ifdef DDOR_LIVE
#include "ddor_live.h"
#endif
