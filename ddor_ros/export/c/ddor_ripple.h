/* From the measured angle to the command that cancels the ripple. See `ripple_player.py`. */

#define TURN 6.283185307179586

typedef DDOR_OWN(shaft) shaft_t;

/* The waves are summed in single precision, so their phases are taken from a nearby angle. */
static void weigh_orders(const ddor_ripple *ripple, shaft_t *shaft) {
    shaft->base = shaft->filtered;
    shaft->weighed = shaft->usual;
    for (int k = 0; k < ripple->count; k++) {
        double omega = ripple->orders[k] * shaft->usual;
        double share = fmin(fmax((1 - omega / ripple->reach) / (1 - 0.8), 0), 1);
        double phase = fmod(ripple->phases[k] + ripple->orders[k] * shaft->base, TURN);
        shaft->sizes[k] = (float)(ripple->sizes[k] * share * cos(0.5 / sqrt(3) * omega));
        shaft->phases[k] = (float)(phase < 0 ? phase + TURN : phase);
    }
}

static double play_orders(const ddor_ripple *ripple, shaft_t *shaft) {
    double ahead = shaft->filtered + ripple->lead * shaft->speed - shaft->base;
    shaft->usual += 0.1 * (fabs(shaft->speed) - shaft->usual);
    if (fabs(shaft->usual - shaft->weighed) > 0.1 / ripple->highest ||
        fabs(ahead) > 500 / ripple->highest) {
        weigh_orders(ripple, shaft);
        ahead = ripple->lead * shaft->speed;
    }
    float sum = 0;
    for (int k = 0; k < ripple->count; k++) {
        float turned = (float)ripple->orders[k] * (float)ahead;
        sum += shaft->sizes[k] * cosf(turned + shaft->phases[k]);
    }
    return shaft->command = (double)sum;
}

/* Predicts the angle at which the command will act. One that was not given is a lost sample. */
static real play_ripple(const ddor_ripple *ripple, shaft_t *shaft) {
    double angle = shaft->given, predicted = shaft->filtered + shaft->speed;
    shaft->given = (double)NAN;
    if (!(fabs(angle) < 1e12)) {
        shaft->filtered = predicted;
        shaft->lost += shaft->lost < 1000000;
        bool is_trusted = shaft->seen > 1 && shaft->lost <= 16;
        return (real)(is_trusted ? play_orders(ripple, shaft) : (shaft->command *= 0.8));
    }
    double apart = angle + shaft->turns - predicted, innovation = remainder(apart, TURN);
    shaft->turns -= shaft->seen ? apart - innovation : 0;
    if (shaft->seen < 2) {
        angle += shaft->turns;
        shaft->speed = shaft->seen++ ? (angle - shaft->filtered) / (1 + shaft->lost) : 0;
        shaft->filtered = angle;
        shaft->usual = fabs(shaft->speed);
        weigh_orders(ripple, shaft);
    } else {
        shaft->filtered = predicted + (1 - ripple->smoothing * ripple->smoothing) * innovation;
        shaft->speed += (1 - ripple->smoothing) * (1 - ripple->smoothing) * innovation;
    }
    shaft->lost = 0;
    return shaft->seen > 1 ? (real)play_orders(ripple, shaft) : 0;
}
