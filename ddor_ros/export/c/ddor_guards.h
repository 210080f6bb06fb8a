/* The guards: wrong readings, rest, and a joint that is blocked or reversed. See `runtime/guards/`.
 */

static inline bool is_stopped(const loop_t *joint) {
    return joint->mode == DDOR_BLOCKED || joint->mode == DDOR_REVERSED;
}

static inline bool is_limited(const loop_t *joint, real command) {
    return !(LIMITS(joint)->low < command && command < LIMITS(joint)->high);
}

/* The samples since a mark. The count wraps, which at worst delays a guard by its usual wait. */
static int32_t since(const loop_t *joint, uint32_t sample) {
    return (int32_t)((joint->samples - sample) & INT32_MAX);
}

static void start_guard(guard_t *guard, real load, real first_command) {
    memset(guard, 0, sizeof *guard);
    guard->entered = guard->restless = guard->standing = (ddor_mark){0, R(NAN), 0, R(NAN), 0};
    guard->load = guard->calm_command = load;
    guard->first_command = first_command;
}

static ddor_mark mark_of(const loop_t *joint) {
    return (ddor_mark){joint->samples, joint->error + joint->target - joint->shift, joint->command,
                       joint->target - joint->shift + joint->aside, joint->feedforward};
}

/* The command that would hold a free joint where this one is. */
static real holding_command(const loop_t *joint) {
    const ddor_program *program = PROGRAM(joint);
    ddor_mark now = mark_of(joint);
    if (joint->is_tracking) {
        return joint->guard.load + program->holding * (isnan(now.output) ? now.target : now.output);
    }
    bool is_offset = program->holding != 0 && program->has_constant;
    return is_offset ? joint->guard.calm_command : joint->guard.load;
}

/* Starts a group again from rest, from this command or with NaN from those that hold it. */
static void restart(loop_t *joint, real command, real speed, bool quickly) {
    FOR_GROUP (own, joint) {
        real start = isnan(command) ? holding_command(own) : command;
        start = own->mixer_start = clipped(start, LIMITS(own)->low, LIMITS(own)->high);
        own->mode = own->mode == DDOR_REVERSED ? DDOR_REVERSED : DDOR_REGULATING;
        start_guard(&own->guard, start, own->guard.first_command);
        memset(own->z, 0, sizeof own->z);
        forget_windup(own);
        own->is_uncertain = own->is_tracking = own->is_on_detour = own->is_easing = false;
        own->feedback = own->forecast = own->residual = own->unusual = 0;
        own->feedforward = own->aside = own->shift = own->hidden = own->to_go = 0;
        own->bias = IS_MIXED(own) ? 0 : start;
        own->origin = R(NAN);
        own->rejoin_speed = speed;
        own->is_hurried = quickly;
        own->started_at = own->samples;
        LIVE(restart_learning(own));
    }
    if (IS_MIXED(joint)) {
        memset(cells_of(joint), 0, sizeof(real) * DDOR_MIXED);
    }
}

/* Whether no load could have caused this miss, nor a plant that ignores its command. */
static bool is_impossible(const loop_t *joint, real miss, int32_t gap) {
    const ddor_program *program = PROGRAM(joint);
    const real *last = joint->guard.rejected;
    bool is_steady = (last[0] <= last[1] && last[1] <= last[2] && last[2] <= miss) ||
                     (last[0] >= last[1] && last[1] >= last[2] && last[2] >= miss);
    if (gap >= program->reaches || (joint->guard.rejections >= 3 && is_steady)) {
        return false;
    }
    real pushed = ABS(joint->command - joint->guard.load - program->holding * joint->target);
    return ABS(miss) > program->reach[gap] * (program->largest_load + 2 * pushed) +
                           (real)(1 + gap) * (SQRT(joint->unusual) + 2 * ABS(joint->miss));
}

static bool is_jump(const guard_t *guard, real miss) {
    real low = miss, high = miss;
    for (int k = 0; k < 3; k++) {
        low = smaller(low, guard->rejected[k]);
        high = larger(high, guard->rejected[k]);
    }
    return guard->rejections >= 3 && high - low < R(0.25) * ABS(miss);
}

static void note_miss(loop_t *joint, real miss) {
    joint->miss = miss;
    joint->unusual = R(63.0 / 64) * joint->unusual + R(36.0 / 64) * miss * miss;
}

/* Returns the error to use, or NaN, for a reading that is unusual or close to a lost one. */
static real checked(loop_t *joint, real error, real miss) {
    const ddor_program *program = PROGRAM(joint);
    guard_t *guard = &joint->guard;
    if (is_known(error)) {
        int32_t gap = guard->is_lost ? since(joint, guard->lost_after) - 1 : 0;
        int32_t age = since(joint, joint->started_at);
        if (age < 16) {
            joint->unusual = larger(joint->unusual, 4 * program->resolution * program->resolution);
        }
        bool is_unusual = miss * miss >= joint->unusual && ABS(miss) > 2 * program->deadband;
        if (age < (joint->is_tracking || joint->is_on_detour ? 1 : 16)) {
            joint->unusual = larger(joint->unusual, 36 * miss * miss);
        } else if (program->moves.count && is_jump(guard, miss)) {
            start_detour(joint, miss, R(INFINITY));
            error -= miss;
            miss = 0;
        } else if (is_unusual && is_impossible(joint, miss, gap)) {
            drop_first(guard->rejected, 1, 2);
            guard->rejected[2] = miss;
            guard->rejections++;
            error = R(NAN);
        } else if (is_unusual && !gap && age >= 16 && !joint->is_easing) {
            LIVE(stand_by(joint));
        }
    }
    if (!is_known(error)) {
        guard->lost_after = guard->is_lost ? guard->lost_after : joint->samples - 1;
        guard->is_lost = true;
        return joint->error = R(NAN);
    }
    guard->rejections = 0;
    guard->is_lost = false;
    note_miss(joint, miss);
    return error;
}

/* The wait before a rest doubles with each that a load has ended. */
static int32_t wait_for_rest(const loop_t *joint) {
    int broken = joint->guard.broken_rests;
    return (int32_t)PROGRAM(joint)->reaction << (broken > 3 ? broken - 3 : 0);
}

static bool is_hunting(const loop_t *joint) {
    return PROGRAM(joint)->sticks && ABS(joint->error) < 16 * PROGRAM(joint)->deadband &&
           since(joint, joint->guard.restless.sample) > 6 * wait_for_rest(joint);
}

static void come_to_rest(loop_t *joint, const ddor_mark *now) {
    const ddor_program *program = PROGRAM(joint);
    guard_t *guard = &joint->guard;
    real stands = R(0.02) * program->deadband, sum = 0;
    real ahead = (real)(program->delay + 2) * (joint->error - guard->last_error);
    if (!(ABS(now->target - guard->restless.target) <= stands) || joint->is_on_detour) {
        guard->restless = *now;
    }
    bool coasts_home = is_hunting(joint) && ABS(joint->error + ahead) < program->deadband;
    if (!coasts_home) {
        bool has_moved = guard->is_settled && ABS(now->target - guard->settled.target) > stands;
        guard->last_error = joint->error;
        if (!guard->is_settled || has_moved || joint->is_on_detour ||
            ABS(joint->error) > program->deadband) {
            guard->settled = *now;
            guard->is_settled = true;
            guard->commands = 0;
            guard->broken_rests *= !has_moved;
            return;
        }
        guard->recent[guard->commands++ % (2 * program->reaction)] = now->command;
        if (guard->commands < program->reaction ||
            since(joint, guard->settled.sample) < wait_for_rest(joint)) {
            return;
        }
    }
    int count = guard->commands < 2 * program->reaction ? guard->commands : 2 * program->reaction;
    for (int k = 0; k < count; k++) {
        sum += guard->recent[k];
    }
    joint->mode = DDOR_RESTING;
    joint->hold = coasts_home ? guard->load : sum / (real)count;
    guard->entered = *now;
    guard->is_settled = false;
    guard->is_coasting = coasts_home;
    guard->commands = 0;
}

static void end_rest_if_disturbed(loop_t *joint) {
    const ddor_program *program = PROGRAM(joint);
    guard_t *guard = &joint->guard;
    int32_t age = since(joint, guard->entered.sample);
    bool is_moving =
        ABS(joint->target - joint->shift - guard->entered.target) > R(0.25) * program->deadband ||
        ABS(joint->feedforward - guard->entered.feedforward) > R(0.02) * program->excitation;
    real band = program->deadband * (guard->is_coasting && age < program->reaction ? 16 : 1);
    if (is_moving || joint->is_on_detour || ABS(joint->error) > band) {
        guard->restless.sample = joint->samples;
        guard->broken_rests += guard->broken_rests < 12;
        guard->broken_rests *= age < 32 * program->reaction && !is_moving;
        joint->mode = DDOR_REGULATING;
    }
}

/* Notices a servo that lags behind a step, because it has reached its own speed limit. */
static bool lags(loop_t *joint, const ddor_mark *now) {
    guard_t *guard = &joint->guard;
    if (!guard->has_departed) {
        guard->departed = *now;
        guard->has_departed = true;
        guard->jump = joint->to_go;
    }
    real goal = guard->departed.target + guard->jump, lag = -joint->error * sign_of(guard->jump);
    return ABS(now->target + joint->to_go - goal) < R(0.1) * ABS(guard->jump) &&
           R(0.08) * ABS(guard->jump - joint->to_go) + 2 * PROGRAM(joint)->resolution < lag &&
           lag < ABS(guard->jump);
}

/* Commands the step's goal, and goes on from where the servo comes to stand. */
static void catch_up(loop_t *joint, const ddor_mark *now) {
    const ddor_program *program = PROGRAM(joint);
    guard_t *guard = &joint->guard;
    bool is_early = since(joint, guard->entered.sample) < 2 * program->reaction;
    real goal = now->target + joint->to_go, steady = R(0.1) * ABS(guard->jump);
    real here = guard->load + program->holding * now->output;
    real least = R(0.005) * ABS(now->output - guard->entered.output) + program->resolution;
    joint->hold = guard->load + program->holding * (goal - (is_early ? R(0.15) * guard->jump : 0));
    if (ABS(goal - guard->entered.target - guard->jump) > steady) {
        restart(joint, here, LARGEST, true);
    } else if (ABS(now->output - guard->standing.output) > least) {
        guard->standing = *now;
    } else if (since(joint, guard->standing.sample) >= program->reaction) {
        bool has_arrived = ABS(joint->error - joint->to_go) < steady;
        restart(joint, has_arrived ? joint->command : here, LARGEST, true);
    }
}
