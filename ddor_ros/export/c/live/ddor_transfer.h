/* Bumpless transfer from one gain to the next. See `runtime/transfer.py`. */

/* The samples for which the standby gain stays after a sudden load. */
#define ALERT 256

static real raised_cosine(real share) { return (1 - cos(PI * share)) / 2; }

static void start_learning(loop_t *joint) {
    const ddor_program *program = PROGRAM(joint);
    live_t *live = &joint->live;
    live->learned.setting = (ddor_setting){&program->first, 1};
    live->learned.ripple = &program->ripple;
    live->low = program->low;
    live->high = program->high;
    live->slew = program->slew;
}

static void put_in_force(loop_t *joint, ddor_setting setting) {
    joint->live.learned.setting = setting;
    joint->has_fallen_back = setting.gain == &PROGRAM(joint)->fallback;
    memcpy(joint->live.before, joint->z, sizeof joint->live.before);
    read_new_gain(joint);
}

/* Fades over to a gain. `start` replaces the first `states` of those that it uses. */
static void swap(loop_t *joint, ddor_setting setting, const real *start, int states, int64_t fade) {
    live_t *live = &joint->live;
    int64_t left = live->fades ? live->fading[0].start + live->fading[0].length - live->count : 0;
    /* A small correction takes over the running fade, which one of its own would cut short. */
    if (start || fade > left) {
        live->fades -= live->fades == DDOR_FADES;
        memmove(live->fading + 1, live->fading, sizeof(fading_t) * (size_t)live->fades++);
        live->fading[0].setting = live->learned.setting;
        live->fading[0].start = live->count;
        live->fading[0].length = fade > left ? fade : left;
        memcpy(live->fading[0].z, joint->z, sizeof joint->z);
    }
    live->fades *= fade != 0;
    memset(joint->z, 0, sizeof(real) * (size_t)setting.gain->unused);
    for (int k = 0; k < states; k++) {
        joint->z[setting.gain->unused + k] = start[k];
    }
    for (int k = 1; k <= PROGRAM(joint)->order; k++) {
        joint->z[states_of(joint) - k] *= setting.scale / SCALE(joint);
    }
    joint->bias += joint->feedforward * (1 / SCALE(joint) - 1 / setting.scale);
    put_in_force(joint, setting);
    if (!setting.gain->recovery) {
        forget_windup(joint);
    }
}

/* Returns the feedback of all running gains, each fading into the next along a half cosine. */
static real blended(loop_t *joint, real command) {
    live_t *live = &joint->live;
    real total = 0, rest = 1;
    for (int k = 0; k < live->fades; k++) {
        const fading_t *old = &live->fading[k];
        const ddor_gain *gain = old->setting.gain;
        if (live->count - old->start >= old->length) {
            live->fades = k;
            break;
        }
        real weight = rest * raised_cosine((real)(live->count - old->start) / (real)old->length);
        total += weight * command;
        rest -= weight;
        command = (feedback_of(joint, gain, old->z) + gain->direct * joint->used);
        command = command / old->setting.scale + relief(joint, gain);
    }
    return total + rest * command;
}

/* A stronger plant needs a milder gain, so its scale stays. */
static void fall_back(loop_t *joint) {
    learned_t *learned = &joint->live.learned;
    swap(joint, (ddor_setting){&PROGRAM(joint)->fallback, larger(SCALE(joint), 1)}, NULL, 0, 0);
    learned->standby.gain = learned->relieved.gain = NULL;
    learned->retreats++;
}

/* A load that is far too strong also makes a command chatter, so each silence is twice as long. */
static void silence_alarm(loop_t *joint) {
    joint->live.silent_until = joint->live.count + ((int64_t)64 << joint->live.alarms);
    joint->live.alarms += joint->live.alarms < 40;
}

/* Meets a sudden load with the standby gain. It has the same state, so that takes no time. */
static void stand_by(loop_t *joint) {
    learned_t *learned = &joint->live.learned;
    joint->live.alert_until = joint->live.count + ALERT;
    if (learned->standby.gain && !learned->relieved.gain) {
        learned->relieved = learned->setting;
        joint->live.fades = 0;
        put_in_force(joint, learned->standby);
    }
}

static void restart_learning(loop_t *joint) {
    live_t *live = &joint->live;
    live->fades = 0;
    live->logged_from = live->count;
    live->cycle.is_playing = false;
    live->cycle.level = live->cycle.evidence = live->motion = live->direction = 0;
    memset(live->before, 0, sizeof live->before);
    stand_by(joint);
}

static void watch_learning(loop_t *joint) {
    learned_t *learned = &joint->live.learned;
    if (learned->relieved.gain && joint->live.count >= joint->live.alert_until) {
        swap(joint, learned->relieved, NULL, 0, ALERT / 2);
        learned->relieved.gain = NULL;
    }
    /* The residual is no load now, so the identifier does not get it. */
    if (is_stopped(joint) || joint->mode == DDOR_CATCHING_UP) {
        FOR_GROUP (own, joint) {
            own->live.logged_from = own->live.count;
        }
    }
}

/* Lets the internal model run freely from the retune's sample, or all filters on the residual
 * follow the log since then. */
static ddor_answer bring_up_to_date(const loop_t *joint, const ddor_retune *retune, real *z) {
    const ddor_program *program = PROGRAM(joint);
    const ddor_gain *gain = retune->gain;
    const live_t *live = &joint->live;
    bool follows = retune->states > program->internal - gain->unused;
    if (retune->sample > live->count) {
        return DDOR_NOT_YET;
    }
    if (live->count - retune->sample > DDOR_LOGGED ||
        (follows && retune->sample < live->logged_from)) {
        return DDOR_TOO_LATE;
    }
    memcpy(z + gain->unused, retune->state, sizeof(real) * (size_t)retune->states);
    for (int64_t sample = retune->sample; sample < live->count; sample++) {
        if (follows) {
            int64_t slot = sample % DDOR_LOGGED;
            advance(INDEX(joint), gain, z,
                    live->log[0][slot] + (1 - retune->scale) * live->log[1][slot], 0);
            memset(z + program->internal + program->bank, 0,
                   sizeof(real) * 2 * (size_t)program->order);
        } else {
            real turned[DDOR_INTERNAL];
            multiply(&gain->rotation, z, turned);
            memcpy(z, turned, sizeof(real) * (size_t)program->internal);
        }
    }
    return is_known(SQRT(dot(z, z, states_of(joint)))) ? DDOR_INSTALLED : DDOR_BAD_STATE;
}

ddor_answer DDOR_OWN(retune)(state_t *state, int index, const ddor_retune *retune) {
    loop_t *joint = &state->joints[index];
    learned_t *learned = &joint->live.learned;
    real z[DDOR_STATES] = {0};
    ddor_answer answer =
        retune->gain->unused == GAIN(joint)->unused ? DDOR_INSTALLED : DDOR_BAD_STATE;
    answer = retune->state ? bring_up_to_date(joint, retune, z) : answer;
    if (answer == DDOR_INSTALLED) {
        /* While a sudden load is news, it is the standby gain that is faded to. */
        bool is_alert = learned->relieved.gain && retune->standby;
        ddor_setting setting = {retune->gain, retune->scale};
        learned->standby = (ddor_setting){retune->standby, retune->scale};
        learned->relieved = (ddor_setting){is_alert ? retune->gain : NULL, retune->scale};
        swap(joint, is_alert ? learned->standby : setting,
             retune->state ? z + retune->gain->unused : NULL, retune->states, retune->fade);
    }
    return answer;
}
