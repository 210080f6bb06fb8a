// The exported design, as the C++ sees it. The build defines DDOR_PACKAGE as the package's name.
#pragma once

#include <array>
#include <cmath>
#include <limits>

#include "robot.h"

namespace DDOR_PACKAGE {

constexpr int kJoints = ROBOT_JOINTS;
constexpr double kDt = ROBOT_DT;
constexpr double kNone = std::numeric_limits<double>::quiet_NaN();
constexpr double kTurn = 6.283185307179586;

using Each = std::array<double, kJoints>;

// One joint's measurement, and the angle that its ripple follows. NaN marks what is missing.
struct Reading {
    double position = kNone, velocity = kNone, effort = kNone, angle = kNone;
};
using Readings = std::array<Reading, kJoints>;

inline const ddor_policy &policy() { return *robot_policy(); }
inline const ddor_rules &rules_of(int joint) { return robot_program(joint)->rules; }

// Whether the regulated field is the position, or the velocity.
inline bool is_position() { return policy().interface[0] == 'p'; }
inline bool is_velocity() { return policy().interface[0] == 'v'; }

inline double regulated(const Reading &reading) {
    return is_position() ? reading.position : is_velocity() ? reading.velocity : reading.effort;
}

// Whether a limit, a hold or the command itself goes by the joint's position.
inline bool needs_position(int joint) {
    const ddor_rules &rules = rules_of(joint);
    bool is_limited = std::isfinite(rules.lowest) || std::isfinite(rules.highest);
    bool is_derived = !is_velocity() && (std::isfinite(rules.velocity) || rules.kd != 0);
    return is_position() || is_limited || is_derived || rules.kp != 0 || rules.is_positioned;
}

// For a joint that wraps, the angle on the turn nearest to `near`.
inline double on_turn(const ddor_rules &rules, double angle, double near) {
    bool wraps = rules.is_continuous && std::isfinite(near);
    return wraps ? angle - kTurn * std::round((angle - near) / kTurn) : angle;
}

// The lesser of two speeds if they agree in their sign, since a jump is no speed.
inline double minmod(double a, double b) {
    return a * b > 0 ? (std::abs(a) < std::abs(b) ? a : b) : 0;
}

} // namespace DDOR_PACKAGE
