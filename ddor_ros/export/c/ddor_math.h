/* Numbers and vectors. The sine is a series, since a library's would take a quarter of the flash.
 */
#include <math.h>
#include <stddef.h>
#include <string.h>

typedef ddor_real real;
typedef DDOR_OWN(state) state_t;
typedef DDOR_OWN(loop) loop_t;
typedef DDOR_OWN(guard) guard_t;
typedef DDOR_OWN(feedforward) feedforward_t;

#define R(value) ((real)(value))
#define PI R(3.14159265358979323846)
#ifdef DDOR_FLOAT
#define ABS fabsf
#define SQRT sqrtf
#define LARGEST R(1e15)
#define TINY R(1e-30)
#else
#define ABS fabs
#define SQRT sqrt
#define LARGEST 1e100
#define TINY 1e-300
#endif

/* With one joint the compiler knows its numbers, and drops what it does not need. */
#define INDEX(joint) (DDOR_JOINTS == 1 ? 0 : (joint)->index)
#define PROGRAM(joint) (&programs[INDEX(joint)])
#define IS_MIXED(joint) (DDOR_MIXERS > 0 && PROGRAM(joint)->mixer >= 0)
/* Runs a statement for each joint `own` that shares this one's decoupler, or for this one alone. */
#define FOR_GROUP(own, joint)                                                                      \
    for (loop_t *own = next_in_group(joint, NULL); own; own = next_in_group(joint, own))

/* LIVE marks what only a loop that takes new numbers does. The others vary in such a loop. */
#ifdef DDOR_LIVE
#include "ddor_live_hooks.h"
#else
#define LIVE(...)
#define GAIN(joint) ((joint)->has_fallen_back ? &PROGRAM(joint)->fallback : &PROGRAM(joint)->first)
#define LIMITS(joint) PROGRAM(joint)
#define SCALE(joint) R(1)
#define IS_HELD(joint) false
#define IS_DRIVEN(joint) false
#endif

static loop_t *next_in_group(loop_t *joint, const loop_t *last) {
    if (!IS_MIXED(joint)) {
        return last ? NULL : joint;
    }
    const ddor_mixer *mixer = &mixers[PROGRAM(joint)->mixer];
    for (int k = 0; k < mixer->count; k++) {
        if (!last || (k && mixer->members[k - 1] == last->index)) {
            return joint - joint->index + mixer->members[k];
        }
    }
    return NULL;
}

/* The joints are the first member of the state. */
static real *cells_of(loop_t *joint) {
    return ((state_t *)(void *)(joint - joint->index))->mixers[PROGRAM(joint)->mixer][0];
}

/* These keep their first argument unless the other is plainly beyond it, also beside a NaN. */
static inline real larger(real a, real b) { return b > a ? b : a; }
static inline real smaller(real a, real b) { return b < a ? b : a; }
static inline real clipped(real x, real low, real high) { return smaller(larger(x, low), high); }
static inline bool is_known(real x) { return ABS(x) < LARGEST; }
static inline real sign_of(real x) { return signbit(x) ? R(-1) : R(1); }

static real dot(const real *a, const real *b, int count) {
    real sum = 0;
    for (int k = 0; k < count; k++) {
        sum += a[k] * b[k];
    }
    return sum;
}

static void add_scaled(real *sum, real factor, const real *part, int count) {
    for (int k = 0; k < count; k++) {
        sum[k] += factor * part[k];
    }
}

static void drop_first(real *values, int dropped, int kept) {
    for (int k = 0; k < kept; k++) {
        values[k] = values[k + dropped];
    }
}

static void multiply(const ddor_matrix *matrix, const real *x, real *product) {
    const real *values = matrix->values;
    for (int row = 0; row < matrix->rows; row++) {
        int count = matrix->spans[2 * row + 1];
        product[row] = dot(values, x + matrix->spans[2 * row], count);
        values += count;
    }
}

/* Right to the last digit up to a quarter turn. */
static real sine(real x) {
    real sum = 1;
    for (int k = 24; k > 0; k -= 2) {
        sum = 1 - sum * x * x / (real)(k * (k + 1));
    }
    return x * sum;
}

static real headroom(loop_t *joint, bool is_upward) {
    if (!IS_MIXED(joint)) {
        return is_upward ? LIMITS(joint)->high - joint->command
                         : joint->command - LIMITS(joint)->low;
    }
    real room = R(INFINITY);
    FOR_GROUP (own, joint) {
        real low = LIMITS(own)->low, high = LIMITS(own)->high;
        real nearer = smaller(own->command - low, high - own->command);
        room = smaller(room, larger(nearer, R(0.05) * (high - low)) / PROGRAM(own)->unit);
    }
    return room;
}
