/* A joint that stands or runs away, the dip that tells why, and the order of all guards. */

/* Stops pushing hard. A soft obstacle will then push the joint back. */
static void block(loop_t *joint, const ddor_mark *now, bool is_soft) {
    const ddor_program *program = PROGRAM(joint);
    guard_t *guard = &joint->guard;
    real base = holding_command(joint), least = program->probe.least_push;
    real push = larger(LIMITS(joint)->slew * (real)program->reaction / 2, least);
    if (joint->is_tracking) {
        base = guard->load + program->holding * (isnan(now->output) ? now->target : now->output);
    }
    joint->mode = DDOR_BLOCKED;
    guard->is_soft = is_soft;
    guard->dip = smaller(program->probe.push, push) * sign_of(now->command - base);
    joint->hold = guard->gentle = base + guard->dip;
    guard->entered = guard->standing = *now;
    guard->last_error = joint->error;
    guard->top_speed = 0;
    if (IS_MIXED(joint)) {
        const ddor_mixer *mixer = &mixers[program->mixer];
        int end = mixer->matrix.rows - 3 * mixer->count, size = end / (mixer->count + 2);
        real *windup = cells_of(joint) + end - size;
        add_scaled(windup - size, 1, windup, size);
        memset(windup, 0, sizeof(real) * (size_t)size);
        FOR_GROUP (own, joint) {
            if (own->hidden != 0 && PROGRAM(own)->moves.count) {
                start_detour(own, own->hidden, R(INFINITY));
                own->shift -= own->hidden;
            }
            own->hidden = 0;
        }
    }
}

static void wait_until_freed(loop_t *joint, const ddor_mark *now) {
    const ddor_probe *probe = &PROGRAM(joint)->probe;
    guard_t *guard = &joint->guard;
    int32_t age = since(joint, guard->entered.sample), reaction = PROGRAM(joint)->reaction;
    uint32_t turn = (uint32_t)age % (uint32_t)(32 * reaction);
    real last = guard->last_error, onward = guard->standing.output - now->output;
    bool is_ringing = age < probe->dip.length, is_free = false;
    onward *= sign_of(joint->error);
    guard->top_speed = larger(guard->top_speed, ABS(joint->error - last));
    guard->last_error = joint->error;
    joint->hold = guard->gentle + (turn > (uint32_t)(30 * reaction) ? guard->dip : 0);
    if (guard->is_soft && is_ringing) {
        guard->standing = onward > 0 ? *now : guard->standing;
    } else if (guard->is_soft) {
        is_free =
            !(-4 * ABS(guard->entered.output - now->target) < onward && onward < probe->still);
    } else if (onward < 0 && (is_ringing || !joint->is_tracking)) {
        guard->standing = *now;
    } else {
        is_free = ABS(onward) > probe->still;
    }
    if (is_free || joint->error * last <= 0 || ABS(joint->error) < probe->still) {
        real speed = ABS(joint->error) / ((real)age + (real)probe->dip.length);
        restart(joint, R(NAN), larger(larger(guard->top_speed, speed), TINY), false);
    }
}

static void start_probe(loop_t *joint, const ddor_mark *now, bool is_standing) {
    guard_t *guard = &joint->guard;
    FOR_GROUP (own, joint) {
        if (own->mode > DDOR_RESTING) {
            return;
        }
    }
    FOR_GROUP (own, joint) {
        own->mode = DDOR_WAITING;
        own->hold = own->command;
        own->watch_at = joint->samples;
    }
    joint->mode = DDOR_PROBING;
    guard->entered = *now;
    guard->probed = 0;
    guard->was_probed = true;
    guard->probed_standing = is_standing;
    guard->was_limited = is_limited(joint, now->command);
    guard->dip = -PROGRAM(joint)->probe.size * sign_of(now->command - holding_command(joint));
}

static void detrend(const ddor_dip *dip, real *signal) {
    real count = (real)dip->length, middle = (count - 1) / 2, mean = 0, slope = 0;
    for (int k = 0; k < dip->length; k++) {
        mean += signal[k] / count;
        slope += signal[k] * ((real)k - middle) * 12 / (count * (count * count - 1));
    }
    for (int k = 0; k < dip->length; k++) {
        signal[k] -= mean + slope * ((real)k - middle);
    }
    add_scaled(signal, -dot(dip->trend, signal, dip->length), dip->trend, dip->length);
}

/* Returns the plant's gain over the model's, or NaN if none fits, and sets its standard error. */
static real probed_gain(const loop_t *joint, const ddor_dip *dip, real *error) {
    const ddor_probe *probe = &PROGRAM(joint)->probe;
    const real *outputs = joint->guard.outputs, *pushes = joint->guard.pushes;
    real answer[DDOR_PROBED] = {0}, rest[DDOR_PROBED] = {0}, count = (real)dip->length;
    int known = 0, last = -1;
    for (int k = 0; k < dip->length; k++) {
        add_scaled(answer + k + 1, pushes[k] - pushes[0], probe->pulse, dip->length - k - 1);
        if (isfinite(outputs[k])) {
            /* Lost samples lie on a line between their neighbours. */
            real slope = last < 0 ? 0 : (outputs[k] - outputs[last]) / (real)(k - last);
            for (int other = last + 1; other < dip->length; other++) {
                rest[other] = outputs[k] - (other < k ? slope * (real)(k - other) : 0);
            }
            last = k;
            known++;
        }
    }
    detrend(dip, answer);
    detrend(dip, rest);
    real power = dot(answer, answer, dip->length), gain = dot(rest, answer, dip->length) / power;
    *error = probe->noise / SQRT(power);
    if (2 * known < dip->length || power == 0) {
        return R(NAN);
    }
    add_scaled(rest, -gain, answer, dip->length);
    real allowed = R(0.25) * larger(ABS(gain), R(0.18)) * SQRT(power / count) + 2 * probe->noise;
    return SQRT(dot(rest, rest, dip->length) / count) < allowed ? gain : R(NAN);
}

/* Whether a joint that would coast is held at a limit, as only an obstacle's spring does. */
static bool is_wedged(const loop_t *joint, real gain) {
    const guard_t *guard = &joint->guard;
    real low = R(INFINITY), high = -low;
    for (int k = 0; k < guard->probed; k++) {
        low = smaller(low, guard->outputs[k]);
        high = larger(high, guard->outputs[k]);
    }
    bool is_held = high - low < R(0.3) * PROGRAM(joint)->probe.travel && !(gain > R(0.6));
    return (guard->probed_standing || is_held) && guard->was_limited && joint->is_tracking &&
           PROGRAM(joint)->coasts;
}

/* A rough load can pass for one dip's answer, but not for that to a far larger step too. */
static void start_release(loop_t *joint) {
    guard_t *guard = &joint->guard;
    int kept = PROGRAM(joint)->probe.release.first;
    drop_first(guard->outputs, guard->probed - kept, kept);
    drop_first(guard->pushes, guard->probed - kept, kept);
    guard->probed = kept;
    guard->is_releasing = true;
    joint->mode = DDOR_PROBING;
    joint->hold = guard->first_command;
    if (ABS(guard->first_command - guard->entered.command) < ABS(guard->dip)) {
        joint->hold = guard->entered.command + 2 * guard->dip;
    }
    guard->dip = joint->hold - guard->entered.command;
}

static void go_on_probing(loop_t *joint, const ddor_mark *now) {
    guard_t *guard = &joint->guard;
    bool was_releasing = guard->is_releasing;
    const ddor_dip *dip =
        was_releasing ? &PROGRAM(joint)->probe.release : &PROGRAM(joint)->probe.dip;
    guard->outputs[guard->probed] = now->output;
    guard->pushes[guard->probed++] = now->command;
    if (guard->probed < dip->length) {
        bool is_in = dip->first <= guard->probed && guard->probed < dip->last;
        joint->hold = guard->entered.command + (is_in ? guard->dip : 0);
        return;
    }
    real error, gain = probed_gain(joint, dip, &error);
    gain = error < R(was_releasing ? 0.25 : 0.09) ? gain : R(NAN);
    bool is_reversed = gain < -larger(R(0.18), (was_releasing ? 2 : 6) * error);
    bool is_open = was_releasing || isnan(now->output);
    guard->is_releasing = false;
    joint->mode = DDOR_REGULATING;
    if (is_reversed && !was_releasing) {
        start_release(joint);
    } else if (is_reversed) {
        joint->mode = DDOR_REVERSED;
        joint->hold = guard->first_command;
    } else if (!is_open && is_wedged(joint, gain)) {
        ddor_mark before = *now;
        before.output = guard->entered.output;
        block(joint, &before, true);
    } else if (!is_open && ABS(gain) < R(0.18) && (guard->probed_standing || !joint->is_tracking)) {
        block(joint, now, false);
    } else if (guard->cleared < 4) {
        guard->cleared++;
        if (is_open || isnan(gain)) {
            guard->was_probed = guard->probed_standing = guard->is_pushing = false;
            guard->standing = *now;
        }
    }
}

/* The command's part in the error. */
static real driven(const loop_t *joint) {
    int n = PROGRAM(joint)->order;
    return dot(PROGRAM(joint)->weights + n, joint->z + states_of(joint) - n, n);
}

static bool is_pushed(const loop_t *joint, const ddor_mark *now) {
    return is_limited(joint, now->command) ||
           ABS(now->command - joint->guard.standing.command) > PROGRAM(joint)->excitation;
}

static bool stands(const loop_t *joint, const ddor_mark *now) {
    const ddor_program *program = PROGRAM(joint);
    const guard_t *guard = &joint->guard;
    bool is_at_limit = is_limited(joint, now->command);
    bool is_slow = !joint->is_tracking && program->probe.crest > program->reaction;
    int32_t wait = is_slow ? program->probe.crest : program->reaction;
    return since(joint, guard->standing.sample) >= wait << guard->cleared &&
           is_pushed(joint, now) && since(joint, guard->relaxed) > (int32_t)program->reaction &&
           ABS(joint->error) > 8 * program->probe.still &&
           (!guard->probed_standing || (is_at_limit && !guard->was_limited));
}

/* Whether a hard push only leaves the error larger than it has lately been. */
static bool runs_away(loop_t *joint, const ddor_mark *now) {
    const ddor_program *program = PROGRAM(joint);
    guard_t *guard = &joint->guard;
    real base = holding_command(joint), push = now->command - base, size = ABS(joint->error);
    bool is_at_limit = is_limited(joint, now->command);
    if (!(is_at_limit || ABS(push) > 10 * program->excitation) ||
        (guard->is_pushing && (guard->pushing.command - base) * push < 0)) {
        guard->is_pushing = false;
        guard->worst = larger(R(0.998) * guard->worst, size);
        return false;
    }
    if (!guard->is_pushing) {
        guard->pushing = *now;
        guard->is_pushing = true;
    }
    real gone = (now->output - guard->pushing.output) * sign_of(joint->error);
    if (since(joint, guard->pushing.sample) < (int32_t)program->reaction << guard->cleared ||
        guard->was_probed || size <= guard->worst || gone <= 0) {
        return false;
    }
    real part = driven(joint) - guard->calm[1];
    real share = part == 0 ? 0 : (guard->calm[0] - joint->residual) / part;
    share = IS_MIXED(joint) ? R(INFINITY) : share;
    if (!joint->is_tracking && guard->has_calm_push && share > R(0.8)) {
        return is_at_limit || ABS(push) > 10 * guard->calm_push;
    }
    bool has_grown = gone > R(0.75) * size && ABS(push) > 10 * ABS(guard->pushing.command - base);
    return share > R(1.4) && (is_at_limit || has_grown);
}

/* Probes a joint that stands or runs away, and otherwise follows what holds a calm one. */
static void look_for_stall(loop_t *joint, const ddor_mark *now) {
    const ddor_program *program = PROGRAM(joint);
    guard_t *guard = &joint->guard;
    if (!(ABS(now->output - guard->standing.output) <= program->probe.still)) {
        guard->standing = *now;
    }
    if (!(ABS(now->target - guard->standing.target) > 8 * program->probe.still) &&
        !is_pushed(joint, now)) {
        guard->relaxed = now->sample;
    }
    if (!(ABS(joint->error) < 8 * program->probe.still) || joint->is_saturated) {
        bool is_standing = stands(joint, now);
        if (is_standing || runs_away(joint, now)) {
            start_probe(joint, now, is_standing);
        }
        return;
    }
    if (program->has_constant && !(now->sample & 7) && joint->to_go == 0 && !joint->is_on_detour) {
        real fed = IS_MIXED(joint) ? program->holding * joint->target : joint->feedforward;
        real load = now->command - fed - program->holding * (now->output - joint->target);
        guard->load += (load - guard->load) / 32;
    }
    guard->calm[0] = joint->residual;
    guard->calm[1] = driven(joint);
    guard->calm_command = now->command;
    guard->calm_push = larger(R(0.998) * guard->calm_push, ABS(now->command - guard->load));
    guard->has_calm_push = true;
    guard->is_pushing = guard->was_probed = guard->probed_standing = false;
    if (guard->cleared && since(joint, guard->entered.sample) > 256 * program->reaction) {
        guard->cleared--;
        guard->entered = *now;
    }
}

/* Chooses the mode of the coming samples, and the command to hold in it. */
static void watch(loop_t *joint) {
    const ddor_program *program = PROGRAM(joint);
    guard_t *guard = &joint->guard;
    ddor_mark now = mark_of(joint);
    LIVE(watch_learning(joint));
    bool is_planned = program->is_servo && joint->to_go != 0, is_free = true, is_probed = false;
    FOR_GROUP (own, joint) {
        is_free &= own->mode == DDOR_REGULATING;
        is_probed |= own->mode == DDOR_PROBING;
    }
    if (program->has_probe && joint->mode == DDOR_PROBING) {
        go_on_probing(joint, &now);
    } else if (joint->mode == DDOR_WAITING) {
        joint->mode = is_probed ? DDOR_WAITING : DDOR_REGULATING;
    } else if (isnan(now.output) || joint->mode == DDOR_REVERSED) {
        /* Nothing is known of it, or it stays stopped. */
    } else if (program->has_probe && joint->mode == DDOR_BLOCKED) {
        wait_until_freed(joint, &now);
    } else if (program->is_servo && joint->mode == DDOR_CATCHING_UP) {
        catch_up(joint, &now);
    } else if (joint->is_on_detour && is_free &&
               ABS(joint->error) + 8 * program->resolution < R(0.25) * ABS(joint->aside)) {
        restart(joint, R(NAN), LARGEST, true); /* the error has gone by itself */
    } else {
        guard->has_departed &= is_planned;
        if (is_planned && lags(joint, &now)) {
            joint->mode = DDOR_CATCHING_UP;
            guard->entered = guard->departed;
            guard->standing = now;
            catch_up(joint, &now);
        }
        if (program->has_probe && joint->mode <= DDOR_RESTING) {
            look_for_stall(joint, &now);
        }
        if (program->deadband != 0 && joint->mode == DDOR_REGULATING) {
            come_to_rest(joint, &now);
        }
    }
    bool is_settling = joint->mode == DDOR_REGULATING && (guard->commands || is_hunting(joint));
    uint32_t every = guard->is_pushing || joint->is_saturated ? 4 : 8;
    every = joint->mode > DDOR_RESTING || is_planned || is_settling ? 1 : every;
    /* An old start stays old when the count wraps. */
    joint->started_at =
        since(joint, joint->started_at) > 64 ? joint->samples - 64 : joint->started_at;
    joint->watch_at = (joint->samples | (every - 1)) + 1;
}
