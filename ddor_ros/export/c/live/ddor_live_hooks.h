/* Where the fixed step calls on a loop that goes on learning. */

#define LIVE(...) __VA_ARGS__
#define GAIN(joint) ((joint)->live.learned.setting.gain)
#define LIMITS(joint) (&(joint)->live)
#define SCALE(joint) ((joint)->live.learned.setting.scale)
#define IS_HELD(joint) ((joint)->live.is_held)
#define IS_DRIVEN(joint) (DDOR_ARMS > 0 && PROGRAM(joint)->motor.is_driven)

typedef DDOR_OWN(live) live_t;
typedef DDOR_OWN(learned) learned_t;
typedef DDOR_OWN(fading) fading_t;

static void fall_back(loop_t *joint);
static void lead_servo(loop_t *joint);
static void note_correction(loop_t *joint, const real *shared, real innovation, real variance);
static void restart_learning(loop_t *joint);
static void silence_alarm(loop_t *joint);
static void stand_by(loop_t *joint);
static void watch_learning(loop_t *joint);
