/* The further functions of a loop that goes on learning. Only the first four may be called beside
 * a step, from another thread. */

const ddor_program *DDOR_OWN(program)(int joint);
const ddor_policy *DDOR_OWN(policy)(void);

/* Moves any z on by a sample under any gain, so that this can be checked. */
void DDOR_OWN(advance)(int joint, const ddor_gain *gain, ddor_real *z, ddor_real error,
                       ddor_real command);

/* The least time from `seconds` on in which the command has room for a move. */
ddor_real DDOR_OWN(seconds_for)(int joint, ddor_real distance, ddor_real seconds);

/* As `follow`, with each arm's dynamics. With a `y` of NULL, a sample passes that was not served,
 * so that the last commands have stayed in force. */
void DDOR_OWN(run)(DDOR_OWN(state) * state, const ddor_real *y, const ddor_real *reference,
                   int coming, const ddor_dynamics *dynamics, ddor_real *command);

/* As `start` after `missed` samples, but with what has been learned. */
void DDOR_OWN(resume)(DDOR_OWN(state) * state, const ddor_real *command, int64_t missed);

/* These take numbers that have been checked, whole or not at all, between two steps. */
ddor_answer DDOR_OWN(retune)(DDOR_OWN(state) * state, int joint, const ddor_retune *retune);
ddor_answer DDOR_OWN(play_ripple)(DDOR_OWN(state) * state, int joint, const ddor_ripple *ripple);
ddor_answer DDOR_OWN(play_cycle)(DDOR_OWN(state) * state, int joint, const ddor_cycle *cycle);

/* Whether a gain or a table is still pointed to. */
bool DDOR_OWN(uses)(const DDOR_OWN(state) * state, int joint, const void *numbers);

/* Writes a joint's part of a message on regulator/samples, but for the version in front of it, and
 * returns its end. That is at most this many numbers on. */
enum { DDOR_OWN(most_in_batch) = 12 + 2 * DDOR_INTERNAL + 5 * DDOR_LOGGED };
double *DDOR_OWN(take_batch)(DDOR_OWN(state) * state, int joint, double *out);
