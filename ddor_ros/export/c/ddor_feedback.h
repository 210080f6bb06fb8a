/* The feedback: its filters, lost samples and windup. See `lost_samples.py` and `saturation.py`. */

static inline int states_of(const loop_t *joint) {
    return PROGRAM(joint)->internal + PROGRAM(joint)->bank + 2 * PROGRAM(joint)->order;
}

/* Moves the model's filters on the error and on the command on by a sample. */
static void advance_filters(const ddor_program *program, real *both, real error, real command) {
    real next[DDOR_ORDER];
    for (int side = 0; side < 2; side++, both += program->order) {
        multiply(&program->filter, both, next);
        for (int k = 0; k < program->order; k++) {
            both[k] = next[k] + program->drive[k] * (side ? command : error);
        }
    }
}

/* Moves a z of the joint with this index on by a sample, and returns the residual. */
static real advance(int index, const ddor_gain *gain, real *z, real error, real command) {
    const ddor_program *program = &programs[DDOR_JOINTS == 1 ? 0 : index];
    real *bank = z + program->internal, *filters = bank + program->bank, turned[DDOR_INTERNAL];
    real residual = error - dot(program->weights, filters, 2 * program->order), passed = residual;
    real miss = (gain->observes ? residual : error) - dot(gain->prediction, z, program->internal);
    multiply(&gain->rotation, z, turned);
    if (!program->learns && gain->unwind) {
        real cut = command - dot(gain->feedback, z, (int)(filters - z) + 2 * program->order);
        add_scaled(turned, cut, gain->unwind, program->internal);
    }
    for (int k = 0; k < program->internal; k++) {
        z[k] = turned[k] + gain->injection[k] * miss;
    }
    for (int k = 0; k < program->sections; k++) {
        const real *section = program->lattice + 5 * k;
        real *last = bank + (section[0] > 1), inner = section[4] * passed - section[3] * *last;
        passed = section[4] * *last + section[3] * passed;
        if (last > bank) {
            *last = section[2] * *bank + section[1] * inner;
            inner = section[2] * inner - section[1] * *bank;
        }
        *bank = inner;
        bank = last + 1;
    }
    advance_filters(program, filters, error, command);
    return residual;
}

/* Returns a gain's command on the model, but for its direct part. */
static real feedback_of(const loop_t *joint, const ddor_gain *gain, const real *z) {
    int both = 2 * PROGRAM(joint)->order, count = states_of(joint);
    real expected = dot(PROGRAM(joint)->weights, z + count - both, both);
    return dot(gain->feedback, z, count) - gain->direct * expected;
}

static void read_filters(loop_t *joint) {
    joint->feedback = feedback_of(joint, GAIN(joint), joint->z);
    joint->forecast = dot(GAIN(joint)->forecast, joint->z, states_of(joint));
}

/* Rotates the rows until the last one holds as little as it can, and drops that. */
static void drop_direction(loop_t *joint) {
    int count = states_of(joint), last = --joint->directions;
    for (int row = 0; row < last; row++) {
        int pivot = 0;
        real most = 0, *kept = joint->spread[row];
        for (int k = 0; k < count; k++) {
            real power = 0;
            for (int other = row; other <= last; other++) {
                power += joint->spread[other][k] * joint->spread[other][k];
            }
            pivot = power > most ? k : pivot;
            most = larger(most, power);
        }
        for (int other = row + 1; other <= last; other++) {
            real *rest = joint->spread[other];
            real size = SQRT(kept[pivot] * kept[pivot] + rest[pivot] * rest[pivot]);
            real c = size > TINY ? kept[pivot] / size : 1, s = size > TINY ? rest[pivot] / size : 0;
            for (int k = 0; k < count; k++) {
                real both = c * kept[k] + s * rest[k];
                rest[k] = c * rest[k] - s * kept[k];
                kept[k] = both;
            }
        }
    }
}

/* One sample of a Kalman filter, in Potter's square root, for what lost samples have put into z. */
static void follow_uncertainty(loop_t *joint, bool is_lost, real innovation) {
    const ddor_gain *gain = GAIN(joint);
    int count = states_of(joint);
    real shown[DDOR_UNCERTAIN(DDOR_STATES)], shared[DDOR_STATES] = {0}, variance = 0, felt = 0;
    for (int row = 0; row < joint->directions; row++) {
        shown[row] = dot(gain->forecast, joint->spread[row], count);
        variance += shown[row] * shown[row];
        add_scaled(shared, shown[row], joint->spread[row], count);
    }
    LIVE(note_correction(joint, is_lost ? NULL : shared, innovation, variance));
    if (!is_lost) {
        add_scaled(joint->z, innovation / (1 + variance), shared, count);
        read_filters(joint);
    }
    if (!is_lost || variance < R(1e8)) {
        for (int row = 0; row < joint->directions; row++) {
            real taken = is_lost ? 0 : shown[row] / (1 + variance + SQRT(1 + variance));
            add_scaled(joint->spread[row], -taken, shared, count);
            advance(INDEX(joint), gain, joint->spread[row], is_lost ? shown[row] : 0, 0);
        }
        if (is_lost) {
            memset(joint->spread[joint->directions], 0, sizeof joint->spread[0]);
            advance(INDEX(joint), gain, joint->spread[joint->directions++], 1, 0);
        }
        if (joint->directions > DDOR_UNCERTAIN(DDOR_STATES)) {
            drop_direction(joint);
        }
    }
    for (int row = 0; row < joint->directions; row++) {
        for (int k = 0; k < DDOR_FELT(gain->felt_rows); k++) {
            real part = dot(gain->felt + k * count, joint->spread[row], count);
            felt += part * part;
        }
    }
    joint->is_certain_again = felt < R(0.1);
}

/* Returns the error or, if it is lost, its forecast. */
static real bridge(loop_t *joint, real error) {
    bool is_lost = !is_known(error);
    int used = states_of(joint) - GAIN(joint)->unused;
    real predicted = joint->forecast;
    if (PROGRAM(joint)->learns && (!joint->is_uncertain || joint->uncertain_states != used)) {
        joint->is_uncertain = is_lost;
        joint->uncertain_states = used;
        joint->directions = 0;
        LIVE(memset(joint->live.corrected, 0, sizeof joint->live.corrected));
    }
    if (PROGRAM(joint)->learns && joint->is_uncertain) {
        follow_uncertainty(joint, is_lost, error - predicted);
    }
    return !is_lost ? error : is_known(predicted) ? predicted : 0;
}

static void forget_windup(loop_t *joint) {
    memset(joint->windup, 0, sizeof joint->windup);
    joint->windup_peak = joint->windup_side = 0;
    joint->reversals = 0;
    joint->is_wound_up = joint->is_swinging = false;
}

/* The weights on the windup of a gain, or of its recovery gain. */
static real on_windup(const loop_t *joint, const ddor_gain *gain, bool is_recovering) {
    int both = 2 * PROGRAM(joint)->order;
    return dot(is_recovering ? gain->recovery : gain->feedback + states_of(joint) - both,
               joint->windup, both);
}

/* What hands the windup over to the recovery gain. Behind a decoupler, the mixer deals with it. */
static real relief(const loop_t *joint, const ddor_gain *gain) {
    bool is_due = joint->is_swinging && !IS_MIXED(joint) LIVE(&&gain->recovery);
    return is_due ? on_windup(joint, gain, true) - on_windup(joint, gain, false) : 0;
}

static void follow_windup(loop_t *joint, real cut) {
    const ddor_program *program = PROGRAM(joint);
    if (!GAIN(joint)->recovery || !isfinite(cut)) {
        return;
    }
    real output = dot(program->weights, joint->windup, 2 * program->order);
    advance_filters(program, joint->windup, output,
                    on_windup(joint, GAIN(joint), joint->is_swinging) + cut);
    if (cut != 0) {
        joint->reversals += cut * joint->windup_side < 0 && joint->reversals < INT32_MAX;
        joint->windup_side = cut;
    }
    real power = dot(joint->windup, joint->windup, 2 * program->order);
    joint->windup_peak = larger(joint->windup_peak, power);
    joint->is_wound_up = cut != 0 || power > R(1e-6) * joint->windup_peak;
    if (!joint->is_wound_up) {
        forget_windup(joint);
    }
    joint->is_swinging = joint->reversals >= 3;
    /* Under a limit on its rate, an arm's first swing would already be a wide one. */
    LIVE(joint->is_swinging |=
         joint->is_wound_up && IS_DRIVEN(joint) && isfinite(program->motor.slew));
}

/* Whether the command is thrown from limit to limit, and no less hard than it was. */
static bool chatters(loop_t *joint, bool is_upper, real cut) {
    if (1 + is_upper == joint->was_upper LIVE(|| joint->live.count < joint->live.silent_until)) {
        return false;
    }
    joint->was_upper = 1 + is_upper;
    for (int k = 0; k < 4; k++) {
        joint->thrown_at[k] = joint->thrown_at[k + 1];
        joint->thrown_by[k] = joint->thrown_by[k + 1];
    }
    joint->thrown_at[4] = joint->samples;
    joint->thrown_by[4] = cut;
    joint->throws += joint->throws < 5;
    return joint->throws == 5 && joint->samples - joint->thrown_at[0] <= 32 &&
           !(cut < joint->thrown_by[0]);
}

/* Another gain has another forecast, and that difference is no wrong reading. */
static void read_new_gain(loop_t *joint) {
    real before = joint->forecast;
    read_filters(joint);
    joint->residual = 0;
    joint->unusual =
        larger(joint->unusual, 4 * (joint->forecast - before) * (joint->forecast - before));
}

#ifndef DDOR_LIVE
static void fall_back(loop_t *joint) {
    joint->has_fallen_back = true;
    memset(joint->z, 0, sizeof(real) * (size_t)GAIN(joint)->unused);
    read_new_gain(joint);
}
#endif

/* Follows what the limits have cut off. A group that chatters gets its mildest gain. */
static void unwind(loop_t *joint) {
    real cut = joint->command - joint->wanted;
    bool is_upper = joint->command == LIMITS(joint)->high, can_retreat = false;
    follow_windup(joint, cut);
    FOR_GROUP (own, joint) {
        can_retreat |= PROGRAM(own)->learns && !own->has_fallen_back;
    }
    if (!(joint->is_saturated && (is_upper || joint->command == LIMITS(joint)->low) &&
          can_retreat && chatters(joint, is_upper, ABS(cut)))) {
        return;
    }
    LIVE(silence_alarm(joint));
    FOR_GROUP (own, joint) {
        if (PROGRAM(own)->learns) {
            fall_back(own);
        }
    }
}
