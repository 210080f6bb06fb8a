/* Turns the accelerations that an arm's loops ask for into its commands. See `runtime/arm.py`. */

/* All arrays are in the order of the arm's tree. */
typedef struct {
    DDOR_OWN(arm) * arm;
    int count;
    loop_t *joints[DDOR_JOINTS];
    double q[DDOR_JOINTS], chosen[DDOR_JOINTS], commands[DDOR_JOINTS], changes[DDOR_JOINTS];
} stage_t;

/* Returns the command that the loop starts from. On an arm that is an acceleration. */
static real start_drive(state_t *state, loop_t *joint, const real *given, real command) {
    const ddor_rules *rules = &PROGRAM(joint)->rules;
    for (int k = 0; k < DDOR_ARMS; k++) {
        state->arms[k].takes_over = given != NULL;
    }
    joint->live.sent = clipped(command, rules->low, rules->high);
    return IS_DRIVEN(joint) ? 0 : command;
}

/* The lowest or the highest command that a joint can be sent now. */
static real reach_of(const loop_t *joint, real side) {
    const ddor_program *program = PROGRAM(joint);
    return clipped(joint->live.sent + side * program->motor.slew, program->rules.low,
                   program->rules.high);
}

/* Sets the commands before their limits. The speeds are the planned ones, so nothing hunts. */
static void ask(stage_t *stage, real delay) {
    const ddor_dynamics *dynamics = stage->arm->dynamics;
    double v[DDOR_JOINTS] = {0}, a[DDOR_JOINTS] = {0}, own[DDOR_JOINTS] = {0};
    for (int k = 0; k < stage->count; k++) {
        loop_t *joint = stage->joints[k];
        const ddor_drive *drive = &PROGRAM(joint)->motor;
        real dt = PROGRAM(joint)->dt;
        if (joint->mode == DDOR_RESTING) {
            end_rest_if_disturbed(joint);
        }
        bool is_moved = joint->is_tracking && !is_stopped(joint);
        stage->chosen[k] = joint->mode ? joint->hold : joint->wanted;
        v[k] = is_moved ? joint->live.motion / dt : 0;
        a[k] = stage->chosen[k] - drive->damping * v[k];
        /* This is the reading, or its prediction if that was lost or wrong. */
        stage->q[k] = joint->origin + joint->target + joint->aside + joint->used;
        stage->q[k] += (delay + dt / 2) * v[k];
        own[k] = drive->rotor * a[k] + drive->viscous * v[k] + drive->offset;
        own[k] += is_moved ? drive->dry * joint->live.direction : 0;
    }
    dynamics->torques(dynamics->links, stage->q, v, a, stage->commands);
    for (int k = 0; k < stage->count; k++) {
        stage->commands[k] = (stage->commands[k] + own[k]) / PROGRAM(stage->joints[k])->motor.scale;
    }
}

static void renew_inertia(stage_t *stage) {
    const ddor_dynamics *dynamics = stage->arm->dynamics;
    double *row = stage->arm->inertia;
    dynamics->inertia(dynamics->links, stage->q, row);
    for (int k = 0; k < stage->count; k++, row += stage->count) {
        const ddor_drive *drive = &PROGRAM(stage->joints[k])->motor;
        row[k] += drive->rotor;
        for (int other = 0; other < stage->count; other++) {
            row[other] /= drive->scale;
        }
    }
    stage->arm->renew_at = stage->joints[0]->live.count + 32;
}

/* Counts what the commands in force hold beyond the model's gravity as the loops' load. */
static void take_over(stage_t *stage) {
    const ddor_dynamics *dynamics = stage->arm->dynamics;
    double rest[DDOR_JOINTS] = {0}, loads[DDOR_JOINTS], matrix[DDOR_JOINTS * DDOR_JOINTS];
    int n = stage->count;
    dynamics->torques(dynamics->links, stage->q, rest, rest, loads);
    memcpy(matrix, stage->arm->inertia, sizeof matrix);
    for (int k = 0; k < n; k++) {
        const ddor_drive *drive = &PROGRAM(stage->joints[k])->motor;
        loads[k] = stage->joints[k]->live.sent - (loads[k] + drive->offset) / drive->scale;
    }
    /* Gauss and Jordan need no pivots on the scaled rows of a positive definite matrix. */
    for (int pivot = 0; pivot < n; pivot++) {
        for (int row = 0; row < n; row++) {
            double factor = row == pivot ? 0 : -matrix[row * n + pivot] / matrix[pivot * n + pivot];
            add_scaled(matrix + row * n, factor, matrix + pivot * n, n);
            loads[row] += factor * loads[pivot];
        }
    }
    for (int k = 0; k < n; k++) {
        loop_t *joint = stage->joints[k];
        real load = loads[k] / matrix[k * n + k];
        joint->bias += load;
        joint->added += load;
        joint->demand = joint->wanted += load;
        joint->command = joint->guard.load = joint->guard.calm_command = load;
    }
    stage->arm->takes_over = false;
}

/* Lets a joint at a limit accelerate as it can, and the others as asked: projected Gauss-Seidel. */
static void share_limits(stage_t *stage) {
    const double *inertia = stage->arm->inertia;
    double *commands = stage->commands, *changes = stage->changes;
    int n = stage->count;
    bool is_settled = false;
    for (int pass = 0; pass < 16 && !is_settled; pass++) {
        is_settled = true;
        for (int k = 0; k < n; k++) {
            double own = inertia[k * n + k], free = commands[k] - own * changes[k];
            double low = reach_of(stage->joints[k], -1), high = reach_of(stage->joints[k], 1);
            double change = (clipped(free, low, high) - free) / own, step = change - changes[k];
            if (ABS(step) > 1e-6 * ABS(change)) {
                for (int row = 0; row < n; row++) {
                    commands[row] += inertia[row * n + k] * step;
                }
                changes[k] = change;
                is_settled = false;
            }
        }
    }
    for (int k = 0; k < n; k++) {
        double low = reach_of(stage->joints[k], -1), high = reach_of(stage->joints[k], 1);
        double limit = changes[k] * inertia[k * n + k] < 0 ? high : low;
        commands[k] = changes[k] != 0 ? limit : clipped(commands[k], low, high);
    }
}

/* Sets what each joint is sent, and its loop's limits to the accelerations that are within reach.
 */
static void send(const stage_t *stage) {
    for (int k = 0; k < stage->count; k++) {
        loop_t *joint = stage->joints[k];
        const ddor_rules *rules = &PROGRAM(joint)->rules;
        double inertia = stage->arm->inertia[k * stage->count + k], command = stage->commands[k];
        joint->command = stage->chosen[k] + stage->changes[k];
        joint->is_saturated = stage->changes[k] != 0 && !joint->mode;
        /* Gravity's torque would throw a reversed joint. */
        joint->live.sent =
            joint->mode == DDOR_REVERSED ? clipped(0, rules->low, rules->high) : command;
        joint->live.low =
            joint->command + ((inertia > 0 ? rules->low : rules->high) - command) / inertia;
        joint->live.high =
            joint->command + ((inertia > 0 ? rules->high : rules->low) - command) / inertia;
    }
}

static void drive_arms(state_t *state) {
    for (int index = 0; index < DDOR_ARMS && !IS_HELD(state->joints); index++) {
        const ddor_arm *arm = &policy.arms[index];
        stage_t stage = {.arm = &state->arms[index], .count = arm->count};
        for (int k = 0; k < arm->count; k++) {
            stage.joints[k] = &state->joints[arm->members[k]];
        }
        ask(&stage, arm->delay);
        if (!isfinite(dot(stage.commands, stage.commands, arm->count))) {
            continue; /* there has been no reading since the start */
        }
        if (stage.arm->takes_over) {
            renew_inertia(&stage);
            take_over(&stage);
            ask(&stage, arm->delay);
        }
        bool is_free = true;
        for (int k = 0; k < arm->count; k++) {
            is_free &= reach_of(stage.joints[k], -1) < stage.commands[k] &&
                       stage.commands[k] < reach_of(stage.joints[k], 1);
        }
        if (stage.joints[0]->live.count >= stage.arm->renew_at || !is_free) {
            renew_inertia(&stage);
        }
        if (!is_free) {
            share_limits(&stage);
        }
        send(&stage);
    }
}
