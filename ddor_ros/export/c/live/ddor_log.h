/* The samples that the identifier learns from. See `take_batch` and `runtime/lost_samples.py`. */

/* Stands for the room of a command without a limit, since a message holds only finite numbers. */
#define ENDLESS 1e300

/* The sum of twelve even numbers, from Knuth's linear congruence, is as good as normal. */
static real gaussian(uint64_t *random) {
    real sum = -6;
    for (int k = 0; k < 12; k++) {
        *random = *random * 6364136223846793005u + 1442695040888963407u;
        sum += (real)(*random >> 32) / R(4294967296);
    }
    return sum;
}

/* Gives the fading gains the correction of z along `shared`. With NULL the sample is lost, and its
 * stand-in is scattered as a real one would be, so that it does not pass for a smooth load. */
static void note_correction(loop_t *joint, const real *shared, real innovation, real variance) {
    live_t *live = &joint->live;
    int count = states_of(joint), order = PROGRAM(joint)->order;
    if (!shared) {
        live->scatter =
            gaussian(&live->random) * SQRT(live->variance * (1 + smaller(variance, 10)));
        return;
    }
    real change = innovation - live->innovation, step = innovation / (1 + variance);
    real white = smaller(innovation * innovation, change * change / 2) / R(0.55);
    live->innovation = innovation;
    live->innovations += live->innovations < 32;
    live->variance += (white / (1 + variance) - live->variance) / live->innovations;
    add_scaled(live->corrected, step, shared + count - 2 * order, order);
    for (fading_t *old = live->fading; old < live->fading + live->fades; old++) {
        int first = old->setting.gain->unused == GAIN(joint)->unused ? 0 : PROGRAM(joint)->internal;
        add_scaled(old->z + first, step, shared + first, count - first);
    }
}

/* Reads what the step is about to overwrite, and moves the fading gains on. */
static void before_filters(loop_t *joint, real applied) {
    const real *watched = PROGRAM(joint)->learning.watched;
    live_t *live = &joint->live;
    int both = 2 * PROGRAM(joint)->order;
    memcpy(live->before, joint->z, sizeof live->before);
    live->watched = watched ? dot(watched, joint->z + states_of(joint) - both, both) : 0;
    for (fading_t *old = live->fading; old < live->fading + live->fades; old++) {
        advance(INDEX(joint), old->setting.gain, old->z, joint->used, applied * old->setting.scale);
    }
}

/* Returns the model's filter on a signal as it weighs on the output, and moves that filter on. */
static real filtered(const ddor_program *program, real *x, real input) {
    real output = dot(program->weights, x, program->order), next[DDOR_ORDER];
    multiply(&program->filter, x, next);
    for (int k = 0; k < program->order; k++) {
        x[k] = next[k] + program->drive[k] * input;
    }
    return output;
}

/* Both signals are the model's, whatever the scale, and without the corrections for lost samples.
 */
static void log_residual(loop_t *joint) {
    const ddor_program *program = PROGRAM(joint);
    live_t *live = &joint->live;
    int64_t slot = live->count++ % DDOR_LOGGED;
    live->log[0][slot] = joint->residual += (1 - 1 / SCALE(joint)) * live->watched;
    live->log[1][slot] = live->watched / SCALE(joint);
    if (joint->is_uncertain) {
        live->log[0][slot] += filtered(program, live->corrected, -live->scatter) + live->scatter;
        live->scatter = 0;
    }
    /* The plant has not got what a mixer's limits cut off, so that is no part of what drove it. */
    if (IS_MIXED(joint) && !program->learning.has_axis) {
        live->log[1][slot] += joint->hidden - filtered(program, live->hidden, joint->hidden);
    }
}

static void note_clipping(loop_t *joint) {
    if (joint->is_saturated && !IS_HELD(joint)) {
        joint->live.clipped_at = joint->live.count;
    }
}

static double *put(double *out, const real *values, int count) {
    for (int k = 0; k < count; k++) {
        *out++ = values[k];
    }
    return out;
}

static double *put_logged(double *out, const live_t *live, int row, int64_t first) {
    while (first < live->count) {
        *out++ = live->log[row][first++ % DDOR_LOGGED];
    }
    return out;
}

double *DDOR_OWN(take_batch)(state_t *state, int index, double *out) {
    loop_t *joint = &state->joints[index];
    const ddor_program *program = PROGRAM(joint);
    const ddor_gain *gain = GAIN(joint);
    live_t *live = &joint->live;
    int64_t first = live->taken > live->logged_from ? live->taken : live->logged_from;
    first = first > live->count - DDOR_LOGGED ? first : live->count - DDOR_LOGGED;
    live->taken = live->count;
    bool has_tables = program->learning.has_ripple || program->learning.has_cycle;
    int rows = first < live->count ? program->learns + 3 * has_tables : 0;
    int used = program->internal - gain->unused;
    real count = (real)(live->count - first), slew = ENDLESS, swings = 0;
    out =
        put(out,
            (real[]){(real)live->count, joint->used, gain->thetas, used, rows ? -count : count}, 5);
    out = put(put(out, gain->theta, gain->thetas), live->before + gain->unused, used);
    out = put_logged(out, live, 0, first);
    if (!rows) {
        return out;
    }
    FOR_GROUP (own, joint) {
        slew = smaller(slew, LIMITS(own)->slew / PROGRAM(own)->unit);
        swings = larger(swings, own->reversals);
    }
    real below = smaller(headroom(joint, false), ENDLESS),
         above = smaller(headroom(joint, true), ENDLESS);
    real retreats = (real)live->learned.retreats, clipped_at = (real)live->clipped_at;
    out = put(out, (real[]){rows, below, above, slew, swings, retreats, clipped_at}, 7);
    for (int row = program->learns ? 1 : 2; row < (has_tables ? 5 : 2); row++) {
        out = put_logged(out, live, row, first);
    }
    return out;
}
