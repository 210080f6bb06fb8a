/* Runs `joint` on 40/(s^2 + 4s) under three tones, on this computer or on a Cortex-M4 under QEMU.
 * It prints a line for the step, for following, and for that 1,000 rad from zero: the RMS error
 * over the last half, and the mean and the largest cost of a call. That is in nanoseconds here, and
 * in instructions there. */
#define _POSIX_C_SOURCE 199309L
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "joint.h"

#ifdef __arm__
/* With -icount shift=6, the 25 MHz of SysTick count down by 1.6 for each instruction. */
static volatile uint32_t *const systick = (uint32_t *)0xE000E010;
static double now(void) { return systick[2]; }
static double cost_since(double then) { return fmod(then - now() + 0x1000000, 0x1000000) / 1.6; }
extern void _start(void);
static void reset(void) {
    *(volatile uint32_t *)0xE000ED88 |= 0xF << 20; /* switches the FPU on */
    systick[1] = 0xFFFFFF;
    systick[0] = 5;
    _start();
}
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {
    (void (*)(void))0x20100000, reset};
#else
static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return 1e9 * (double)(time.tv_sec % 100000) + (double)time.tv_nsec;
}
static double cost_since(double then) { return now() - then; }
#endif

static void run(bool follows, double origin, double noise) {
    static joint_state state;
    const double dt = JOINT_DT, kept = exp(-4 * dt), gone = (1 - kept) / 4, turn = 8 * atan(1) * dt;
    double position = origin, speed = 0, sent[2] = {0}, squares = 0, total = 0, most = 0;
    ddor_real u = 0;
    srand(1);
    joint_start(&state, &u);
    for (long k = 0; k < SAMPLES; k++) {
        double wanted = origin + follows * 0.2 * pow(sin(0.3 * turn * k), 4);
        double seen = position + noise * sqrt(12) * (rand() / (double)RAND_MAX - 0.5);
        /* Each 5,000th sample of a move is lost. */
        volatile ddor_real given = follows && k % 5000 == 2500 ? NAN : seen - !follows * wanted;
        volatile ddor_real goal = wanted;
        ddor_real y = given, reference = goal;
        double then = now();
        if (follows) {
            joint_follow(&state, &y, &reference, 1, &u);
        } else {
            joint_step(&state, &y, &u);
        }
        double cost = cost_since(then);
        total += cost;
        most = fmax(most, cost);
        squares += (k >= SAMPLES / 2) * pow(position - wanted, 2);
        double load = 0.3 * (sin(2.3 * turn * k) + sin(5.1 * turn * k) + sin(11.7 * turn * k));
        double heading = 10 * (sent[k % 2] + load);
        position += heading * dt + (speed - heading) * gone;
        speed = heading + (speed - heading) * kept;
        sent[k % 2] = u;
    }
    printf("%g %g %g\n", sqrt(squares / (SAMPLES / 2)), total / SAMPLES, most);
}

int main(void) {
    run(false, 0, 1e-5);
    run(true, 0, 1e-5);
    run(true, 1000, 2e-4);
    return 0;
}
