/* The feedforward and detours. See `feedforward.py`, `jumps.py` and `detour.py`. */

#define HORIZON 1024

/* The references of one joint, or with no `values` its detour's path. */
typedef struct {
    const loop_t *joint;
    const real *values;
    int count;
} view_t;

/* Returns a coming value of the path, or of the reference without its jumps. */
static real value_at(const view_t *view, int ahead) {
    const loop_t *joint = view->joint;
    const feedforward_t *own = &joint->tracker;
    if (!view->values) {
        real share = (real)(joint->detour_age + ahead) / (real)(joint->detour_length - 1);
        share = smaller(share, 1);
        return -joint->detour_size * share * share * share * (10 - share * (15 - 6 * share));
    }
    real value = view->values[ahead * DDOR_JOINTS] - own->origin - own->total;
    for (int k = 0; k < own->pending; k++) {
        value -= own->jumps[k].ahead <= ahead ? own->jumps[k].size : 0;
    }
    return value;
}

/* Moves the model on under a tracker, with this much more change of its command. */
static real move_model(const ddor_program *program, const ddor_tracker *tracker, real *x,
                       real more) {
    real next[DDOR_ORDER + 1], change = dot(tracker->feedback, x, program->order + 1) + more;
    multiply(&program->transition, x, next);
    for (int k = 0; k <= program->order; k++) {
        x[k] = next[k] + program->input[k] * change;
    }
    return change;
}

/* The references' part of the command's change. Their weights are the loop's impulse response. */
static real previewed(const ddor_tracker *tracker, const view_t *view) {
    const ddor_program *program = PROGRAM(view->joint);
    real x[DDOR_ORDER + 1] = {0}, last = value_at(view, view->count - 1), sum = 0;
    for (int ahead = 1; ahead < view->count - 1 && ahead <= tracker->reach; ahead++) {
        move_model(program, tracker, x, ahead == 1);
        sum += dot(program->output, x, program->order + 1) * (value_at(view, ahead) - last);
    }
    return tracker->steady * last + tracker->preview * sum;
}

/* Returns the stiffest tracker whose way from x to rest keeps the command within these. */
static const ddor_tracker *fitting(const loop_t *joint, const real *x, real low, real high) {
    const ddor_program *program = PROGRAM(joint);
    const ddor_tracker *tracker = program->steps.trackers;
    int n = program->order;
    low = smaller(low, x[n]);
    high = larger(high, x[n]);
    for (; tracker < program->steps.trackers + program->steps.count - 1; tracker++) {
        real ahead[DDOR_ORDER + 1];
        bool fits = true;
        memcpy(ahead, x, sizeof(real) * (size_t)(n + 1));
        for (int k = 0, next = 0; fits && k <= tracker->settling; k++) {
            real change = move_model(program, tracker, ahead, 0);
            if (k == checked_samples[next]) {
                fits = ahead[n] >= low && ahead[n] <= high &&
                       ABS(change) <= R(0.9) * joint->tracker.slew;
                next++;
            }
        }
        if (fits) {
            break;
        }
    }
    return tracker;
}

/* The RMS of a reference's noise that a tracker can follow within the command's room. */
static real allowance(const loop_t *joint, int level) {
    const ddor_tracker *tracker = &PROGRAM(joint)->moves.trackers[level];
    return smaller(R(0.03) * joint->tracker.room / tracker->command_noise,
                   R(0.15) * joint->tracker.slew / tracker->change_noise);
}

static void use_tracker(loop_t *joint, int level) {
    feedforward_t *own = &joint->tracker;
    real size = allowance(joint, level), stiffer = level ? allowance(joint, level - 1) : 0;
    own->level = level;
    own->roughest = level + 1 < PROGRAM(joint)->moves.count ? 20 * size * size : R(INFINITY);
    own->calmest = level ? 5 * stiffer * stiffer : -1;
    own->largest = size / R(0.03);
}

static void choose_tracker(loop_t *joint, const view_t *view) {
    feedforward_t *own = &joint->tracker;
    while (own->roughness > own->roughest) {
        use_tracker(joint, own->level + 1);
    }
    if (own->roughness < own->calmest) {
        const ddor_tracker *now = &PROGRAM(joint)->moves.trackers[own->level], *stiffer = now - 1;
        int count = PROGRAM(joint)->order + 1;
        real apart = dot(stiffer->feedback, own->state, count) + previewed(stiffer, view) -
                     dot(now->feedback, own->state, count) - previewed(now, view);
        use_tracker(joint, own->level - (ABS(apart) < R(0.02) * own->room));
    }
}

static void start_tracking(loop_t *joint, real origin, bool is_held) {
    const ddor_program *program = PROGRAM(joint);
    feedforward_t *own = &joint->tracker;
    joint->origin = origin;
    joint->is_tracking = program->moves.count > 0;
    if (!joint->is_tracking) {
        return;
    }
    real room = (headroom(joint, false) + headroom(joint, true)) / 2;
    memset(own, 0, sizeof *own);
    own->origin = origin;
    own->room = isfinite(room) ? room : program->unlimited_room;
    own->slew = program->loop_slew;
    if (program->is_speed && is_held) {
        own->first_share = clipped(origin * R(0.02) / program->sharp, -1, 1);
    }
    use_tracker(joint, 0);
}

static void push_on(real *six, real value) {
    drop_first(six, 1, 5);
    six[5] = value;
}

static real third_difference(real newest, const real *three) {
    return newest - 3 * (three[2] - three[1]) - three[0];
}

/* Takes the next value of the reference, and returns the jump in it. */
static real scan(feedforward_t *own, real value, int memory) {
    real miss = third_difference(value, own->front + 3), size = ABS(miss), around = 0;
    bool is_jump = size > own->largest && own->edge < 8;
    if (!own->edge) {
        for (int k = 0; k < 3; k++) {
            around = larger(around, ABS(third_difference(own->front[k + 3], own->front + k)));
        }
        bool stands_out = size * size > 36 * own->roughness && size > 6 * around;
        is_jump = stands_out && (own->last_age > 32 || size > 10 * own->last_jump);
        own->last_age = stands_out ? 0 : own->last_age + (own->last_age <= 32);
        own->last_jump = stands_out ? size : own->last_jump;
    }
    LIVE(is_jump &= !own->is_continuous);
    real jump = is_jump ? miss : 0;
    own->edge = is_jump ? own->edge + 1 : 0;
    push_on(own->front, value - jump);
    own->roughness += ((miss - jump) * (miss - jump) - own->roughness) / (real)memory;
    return jump;
}

/* Finds the jumps among the references that have come in sight. */
static void split(feedforward_t *own, const view_t *view) {
    const real *values = view->values;
    int known = own->seen - 1, count = view->count;
    real tolerance = SQRT(own->roughness) + R(1e-6) * own->largest, offset = own->total;
    if (known <= 0 || known > count || ABS(values[0] - own->seen_next) > tolerance ||
        ABS(values[(known - 1) * DDOR_JOINTS] - own->seen_last) > tolerance) {
        known = own->pending = 0;
        memcpy(own->front, own->past, sizeof own->past);
        own->last_age *= count == 1;
        own->last_jump *= (real)(count == 1);
    }
    for (int k = 0; k < own->pending; k++) {
        own->jumps[k].ahead--;
        offset += own->jumps[k].size;
    }
    for (int ahead = known; ahead < count; ahead++) {
        real value = values[ahead * DDOR_JOINTS] - own->origin - offset;
        real size = scan(own, value, count - known > 256 ? count - known : 256);
        if (size != 0) {
            bool is_full = own->pending == DDOR_JUMPS;
            own->pending += !is_full;
            ddor_jump *jump = &own->jumps[own->pending - 1];
            *jump = (ddor_jump){ahead, size + (is_full ? jump->size : 0), R(NAN)};
            offset += size;
        }
    }
    own->seen = count;
    own->seen_next = values[(count > 1) * DDOR_JOINTS];
    own->seen_last = values[(count - 1) * DDOR_JOINTS];
    if (own->pending && !own->jumps[0].ahead) {
        own->total += own->jumps[0].size;
        own->pending--;
        for (int k = 0; k < own->pending; k++) {
            own->jumps[k] = own->jumps[k + 1];
        }
    }
    own->now = value_at(view, 0);
    push_on(own->past, own->now);
}

/* Returns the sum of the jumps that have passed, or whose moves must begin to be half done on time.
 */
static real goal_of(loop_t *joint) {
    feedforward_t *own = &joint->tracker;
    real goal = own->total;
    for (ddor_jump *jump = own->jumps; jump < own->jumps + own->pending; jump++) {
        if (isnan(jump->lead)) {
            real x[DDOR_ORDER + 1] = {0};
            add_scaled(x, -jump->size, PROGRAM(joint)->steps.rest, PROGRAM(joint)->order + 1);
            jump->lead = fitting(joint, x, -own->room, own->room)->lag;
        }
        goal += (real)jump->ahead <= jump->lead ? jump->size : 0;
    }
    return goal;
}

/* Takes the model a sample along its way to the goal, and returns how far it was from that. */
static real approach(loop_t *joint, real goal) {
    const ddor_program *program = PROGRAM(joint);
    feedforward_t *own = &joint->tracker;
    real *x = own->approach, least = R(0.15) * own->room;
    int n = program->order;
    if (goal != own->goal) {
        add_scaled(x, own->goal - goal, program->steps.rest, n + 1);
        own->start = larger(own->start, dot(x, x, n + 1));
        own->goal = goal;
    }
    if (own->start == 0) {
        return 0;
    }
    real apart = dot(program->output, x, n + 1);
    real below = R(0.9) * smaller(headroom(joint, false) - x[n], 2 * own->room);
    real above = R(0.9) * smaller(headroom(joint, true) + x[n], 2 * own->room);
    move_model(program, fitting(joint, x, -larger(below, least), larger(above, least)), x, 0);
    if (dot(x, x, n + 1) < R(1e-14) * own->start) {
        memset(x, 0, sizeof own->approach);
        own->start = 0;
    }
    return apart;
}

/* Returns the share of the friction that the model's motion takes, with its sign. */
static real friction_share(loop_t *joint, real output, real lag) {
    const ddor_program *program = PROGRAM(joint);
    feedforward_t *own = &joint->tracker;
    real delay = (real)program->delay, pace = lag > delay + 2 ? 2 / (lag - delay) : 1;
    real motion = output - own->last_output, variance = own->roughness * pace * pace * pace;
    if (program->is_speed) {
        motion = own->origin + (output + own->last_output) / 2;
        variance = own->roughness * pace;
    }
    own->last_output = output;
    real least = larger(program->sharp, 5 * SQRT(variance / 20));
    LIVE(joint->live.motion = motion);
    return clipped(motion / least, -1, 1) - own->first_share;
}

/* Sets the feedforward, and returns the output that the feedback is to hold the plant to. */
static real track(loop_t *joint, const view_t *view) {
    const ddor_program *program = PROGRAM(joint);
    feedforward_t *own = &joint->tracker;
    int n = program->order;
    split(own, view);
    choose_tracker(joint, view);
    const ddor_tracker *tracker = &program->moves.trackers[own->level];
    move_model(program, tracker, own->state, previewed(tracker, view));
    real goal = goal_of(joint), apart = approach(joint, goal);
    joint->feedforward = own->state[n] + (program->steps.rest[n] * goal + own->approach[n]);
    if (program->sharp != 0) {
        real ahead = dot(program->ahead, own->state, n + 1);
        ahead += dot(program->ahead, own->approach, n + 1);
        real share = friction_share(joint, ahead + goal, tracker->lag);
        joint->feedforward += program->dry * share;
        LIVE(joint->live.direction = share);
    }
    return own->origin + own->now + (goal + apart);
}

/* Sets the step's inputs from a measurement and the references. */
static void feed_forward(loop_t *joint, real measured, const real *references, int count) {
    const feedforward_t *own = &joint->tracker;
    real target = references[0];
    if (isnan(joint->origin) && isfinite(measured)) {
        bool is_held = joint->rejoin_speed > 0 && isfinite(target);
        start_tracking(joint, is_held ? target : measured, is_held);
    }
    if (PROGRAM(joint)->moves.count && joint->is_tracking && isfinite(target)) {
        target = track(joint, &(view_t){joint, references, count});
        real left = dot(own->approach, own->approach, PROGRAM(joint)->order + 1);
        joint->to_go = own->start > 0 && left > R(1e-4) * own->start ? references[0] - target : 0;
        joint->watch_at =
            joint->to_go != 0 && PROGRAM(joint)->is_servo ? joint->samples : joint->watch_at;
    }
    joint->error = measured - target;
    joint->target = target - joint->origin;
    LIVE(lead_servo(joint));
}

/* Gives the real and the imaginary part of the model's inverse at a frequency. */
static void inverse_at(const ddor_program *program, real omega, real *value) {
    real half = sine(omega / 2), x = -2 * half * half, y = sine(omega);
    value[0] = program->inverse;
    value[1] = 0;
    for (int k = 0; k < 2 * program->order; k++) {
        if (k % 2 && k / 2 >= program->zeros) {
            continue;
        }
        const real *root = (k % 2 ? program->zeros_less_one : program->poles_less_one) + k / 2 * 2;
        real a = x - root[0], b = y - root[1], size = k % 2 ? a * a + b * b : 1, was = value[0];
        b = k % 2 ? -b : b;
        value[0] = (was * a - value[1] * b) / size;
        value[1] = (was * b + value[1] * a) / size;
    }
}

/* Returns the seconds of the quickest move of minimum jerk that takes half of this room. */
static real move_seconds(const ddor_program *program, real distance, real seconds, real room) {
    real slowest[2], own[2], turn = R(1.2) * PI * program->dt;
    inverse_at(program, smaller(turn / (30 * seconds), 1) / 30, slowest);
    for (int k = 0; k < 15; k++, seconds *= R(1.2545117989873635)) {
        inverse_at(program, smaller(turn / seconds, 1), own);
        add_scaled(own, -1, slowest, 2);
        if (distance * SQRT(dot(own, own, 2)) <= room) {
            break;
        }
    }
    return seconds;
}

/* Hides this much more of the error, and removes all that is hidden at up to `speed` a sample. */
static void start_detour(loop_t *joint, real error, real speed) {
    const ddor_program *program = PROGRAM(joint);
    if (joint->is_on_detour) {
        joint->bias += program->moves.rest[program->order] * (joint->aside - joint->detour_size) /
                       SCALE(joint);
    }
    joint->shift += error;
    joint->detour_size = joint->aside += error;
    bool is_quick = joint->is_hurried || (!joint->is_tracking && isinf(speed));
    real room = larger(smaller(headroom(joint, false), headroom(joint, true)),
                       program->excitation / program->unit);
    real seconds = larger(is_quick ? program->quickest : program->leisurely,
                          R(1.875) * ABS(joint->aside) / (speed / program->dt));
    seconds = move_seconds(program, ABS(joint->aside), seconds, room * R(is_quick ? 1.5 : 0.5));
    real samples = smaller(R(1e9), seconds / program->dt);
    joint->detour_length = (int32_t)samples + ((real)(int32_t)samples < samples) + 1;
    joint->detour_end =
        joint->detour_length + (int32_t)(8 * ABS(program->moves.trackers[0].lag) + R(0.5)) + 32;
    joint->detour_age = 0;
    joint->is_on_detour = true;
    memset(joint->detour, 0, sizeof joint->detour);
}

/* Returns the command that takes the model along a detour, and sets the error that is still hidden.
 */
static real on_detour(loop_t *joint) {
    const ddor_program *program = PROGRAM(joint);
    if (joint->rejoin_speed != 0 && is_known(joint->error)) {
        if (joint->error != 0 && program->moves.count) {
            start_detour(joint, joint->error, joint->rejoin_speed);
        }
        joint->rejoin_speed = 0;
        joint->is_hurried = false;
    }
    if (!(program->moves.count && joint->is_on_detour)) {
        return 0;
    }
    if (joint->detour_age >= joint->detour_end) {
        joint->bias -= program->moves.rest[program->order] * joint->detour_size / SCALE(joint);
        joint->is_on_detour = false;
        joint->aside = 0;
        return 0;
    }
    int32_t left = joint->detour_length - joint->detour_age;
    view_t path = {joint, NULL, left < 1 ? 1 : left > HORIZON ? HORIZON : (int)left};
    const ddor_tracker *tracker = program->moves.trackers;
    joint->aside = joint->detour_size + dot(program->output, joint->detour, program->order + 1);
    move_model(program, tracker, joint->detour, previewed(tracker, &path));
    joint->detour_age++;
    return joint->detour[program->order];
}
