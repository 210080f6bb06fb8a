/* The tables that the identifier sends. See `runtime/cycle_player.py`. */

typedef DDOR_OWN(player) player_t;

/* Returns the command, and sets its effect on the error. */
static double wave_at(const ddor_cycle *table, int64_t sample, double *effect) {
    double cycles = (double)(sample - table->sample) / table->period, bent = fmin(cycles, 2);
    double phase = cycles - table->growth * bent * (cycles - bent / 2);
    double place = (phase - floor(phase)) * table->points;
    int index = (int)place % table->points;
    double command = table->commands[index], next = table->commands[(index + 1) % table->points];
    *effect = table->effects[index];
    return command + (place - floor(place)) * (next - command);
}

/* Sums up what the command adds to the error's square, and stops it at the table's tolerance. */
static real play_cycle(player_t *player, int64_t sample, real error) {
    double effect, ignored, share = raised_cosine(player->level);
    double command = wave_at(player->table, sample, &effect);
    if (player->older > 0) {
        command +=
            raised_cosine(player->older) * (wave_at(player->before, sample, &ignored) - command);
        player->older -= 1.0 / 96;
    }
    effect *= player->is_playing ? share : -1;
    if (is_known(error)) {
        double harm = effect * (2 * error - effect) - 0.2 * error * error;
        player->evidence = larger(player->evidence + harm / (share == 1 ? 1 : 10), 0);
    }
    if (player->evidence > player->table->tolerance) {
        player->is_playing = !player->is_playing;
        player->evidence = 0;
    }
    player->level = clipped(player->level + (player->is_playing ? 1.0 / 512 : -1.0 / 8), 0, 1);
    return share * command;
}

static real play_tables(loop_t *joint, real error) {
    live_t *live = &joint->live;
    int64_t slot = live->count % DDOR_LOGGED;
    real by_angle = 0,
         by_phase = live->cycle.table ? play_cycle(&live->cycle, live->count, error) : 0;
    if (PROGRAM(joint)->learning.has_ripple) {
        double angle = joint->shaft.given;
        by_angle = play_ripple(live->learned.ripple, &joint->shaft);
        live->log[2][slot] =
            fabs(angle) < 1e12 ? angle + joint->shaft.turns : joint->shaft.filtered;
    }
    live->log[3][slot] = by_angle;
    live->log[4][slot] = by_phase;
    return by_angle + by_phase;
}

ddor_answer DDOR_OWN(play_ripple)(state_t *state, int joint, const ddor_ripple *ripple) {
    state->joints[joint].live.learned.ripple = ripple;
    weigh_orders(ripple, &state->joints[joint].shaft);
    return DDOR_INSTALLED;
}

ddor_answer DDOR_OWN(play_cycle)(state_t *state, int joint, const ddor_cycle *cycle) {
    player_t *player = &state->joints[joint].live.cycle;
    if (cycle->sample > state->joints[joint].live.count) {
        return DDOR_NOT_YET;
    }
    player->before = player->table;
    player->table = cycle;
    player->older = player->level > 0;
    player->evidence = smaller(player->evidence * player->is_playing, cycle->tolerance / 2);
    player->is_playing = true;
    return DDOR_INSTALLED;
}
