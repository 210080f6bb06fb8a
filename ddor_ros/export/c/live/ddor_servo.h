/* A position servo, whose command is its target and a bounded correction. See `channel.py`. */

/* Far from where it was recorded, a servo still ends where it is told to. */
static void lead_servo(loop_t *joint) {
    const ddor_program *program = PROGRAM(joint);
    if (program->rules.is_corrected && !IS_MIXED(joint) && isfinite(joint->target)) {
        real modelled =
            program->moves.count
                ? joint->feedforward - program->moves.rest[program->order] * joint->target
                : 0;
        joint->feedforward = joint->target + modelled;
    }
}

/* Keeps the command close to what is `added` without feedback, and to its target's speed. */
static void confine_servo(loop_t *joint, real added) {
    const ddor_program *program = PROGRAM(joint);
    const ddor_rules *rules = &program->rules;
    live_t *live = &joint->live;
    real target = mark_of(joint).target;
    if (!rules->is_corrected || isnan(target)) {
        return;
    }
    /* A jump in the target is no speed, so it takes two samples in a row. */
    real moved = smaller(ABS(target - live->last_target), rules->velocity * program->dt);
    real speed = smaller(moved, live->moved);
    real centre = IS_MIXED(joint) ? joint->mixer_start + target : added;
    live->last_target = target;
    live->moved = moved;
    live->low = larger(smaller(centre - rules->correction, joint->command), program->low);
    live->high = smaller(larger(centre + rules->correction, joint->command), program->high);
    live->slew = smaller(larger(speed + rules->correction_step, R(1.5) * speed), program->slew);
}
