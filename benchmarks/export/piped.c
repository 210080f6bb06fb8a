/* Answers samples on standard input, for `compiled.py`. All numbers are doubles. */
#include <stdio.h>

#include "joint.h"

static bool take(ddor_real *values, int count) {
    for (int k = 0; k < count; k++) {
        double value;
        if (fread(&value, sizeof value, 1, stdin) != 1) {
            return false;
        }
        values[k] = (ddor_real)value;
    }
    return true;
}

int main(void) {
    static joint_state state;
    static ddor_real references[2048 * JOINT_JOINTS];
    ddor_real rows, y[JOINT_JOINTS], angles[JOINT_JOINTS], u[JOINT_JOINTS];
    if (!take(u, JOINT_JOINTS)) {
        return 1;
    }
    joint_start(&state, u);
    while (take(&rows, 1) && take(y, JOINT_JOINTS) && take(angles, JOINT_JOINTS) &&
           take(references, (int)rows * JOINT_JOINTS)) {
        double answer[2][JOINT_JOINTS];
        joint_set_angle(&state, angles);
        if (rows > 0) {
            joint_follow(&state, y, references, (int)rows, u);
        } else {
            joint_step(&state, y, u);
        }
        for (int k = 0; k < JOINT_JOINTS; k++) {
            answer[0][k] = (double)u[k];
            answer[1][k] = joint_mode(&state, k);
        }
        fwrite(answer, sizeof answer, 1, stdout);
        fflush(stdout);
    }
    return 0;
}
