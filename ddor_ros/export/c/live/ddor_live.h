/* The calls of `ddor_live_calls.h` that concern all joints. */

const ddor_program *DDOR_OWN(program)(int joint) { return &programs[joint]; }

const ddor_policy *DDOR_OWN(policy)(void) { return &policy; }

void DDOR_OWN(advance)(int joint, const ddor_gain *gain, real *z, real error, real command) {
    advance(joint, gain, z, error, command);
}

real DDOR_OWN(seconds_for)(int joint, real distance, real seconds) {
    const ddor_program *program = &programs[joint];
    /* A third of the way to either limit is left for the move, and the rest for the load. */
    real room = (program->high - program->low) / 6 / program->unit;
    return program->moves.count ? move_seconds(program, ABS(distance), seconds, room) : seconds;
}

void DDOR_OWN(run)(state_t *state, const real *y, const real *reference, int coming,
                   const ddor_dynamics *dynamics, real *command) {
    real lost[DDOR_JOINTS];
    for (int k = 0; k < DDOR_JOINTS; k++) {
        state->joints[k].live.is_held = !y;
        lost[k] = R(NAN);
    }
    for (int k = 0; k < DDOR_ARMS; k++) {
        state->arms[k].dynamics = &dynamics[k];
    }
    DDOR_OWN(follow)(state, y ? y : lost, reference, coming, command);
}

void DDOR_OWN(resume)(state_t *state, const real *command, int64_t missed) {
    learned_t learned[DDOR_JOINTS];
    real holding[DDOR_JOINTS], first[DDOR_JOINTS];
    int64_t count = state->joints[0].live.count + missed;
    for (int k = 0; k < DDOR_JOINTS; k++) {
        const loop_t *joint = &state->joints[k];
        /* The command in force is a safe one, or has a part of each tone in it. */
        bool is_kept = programs[k].rules.is_positioned || IS_DRIVEN(joint);
        holding[k] = is_kept ? command[k] : holding_command(joint);
        learned[k] = joint->live.learned;
        first[k] = joint->guard.first_command;
    }
    DDOR_OWN(start)(state, holding);
    for (int k = 0; k < DDOR_JOINTS; k++) {
        loop_t *joint = &state->joints[k];
        joint->live.learned = learned[k];
        /* Orders that are not whole depend on the turn, which the pause has hidden. */
        joint->live.learned.ripple = &programs[k].ripple;
        joint->live.count = joint->live.logged_from = count;
        joint->guard.first_command = first[k];
        joint->command = IS_DRIVEN(joint) ? 0 : command[k];
        joint->eased_from = IS_MIXED(joint) ? 0 : joint->command;
        put_in_force(joint, learned[k].setting);
        stand_by(joint);
    }
}

bool DDOR_OWN(uses)(const state_t *state, int joint, const void *numbers) {
    const live_t *live = &state->joints[joint].live;
    const learned_t *learned = &live->learned;
    bool is_used = numbers == learned->setting.gain || numbers == learned->standby.gain ||
                   numbers == learned->relieved.gain || numbers == learned->ripple ||
                   numbers == live->cycle.table || numbers == live->cycle.before;
    for (int k = 0; k < live->fades; k++) {
        is_used |= numbers == live->fading[k].setting.gain;
    }
    return is_used;
}
