// The reasons for which regulation stops. The loop finds them, and another thread words them.
#pragma once

#include <sstream>
#include <string>

#include "screen.hpp"
#include "target.hpp"

namespace DDOR_PACKAGE {

struct Fault {
    enum Cause {
        kNothing,
        kStale,
        kFrozen,
        kRate,
        kUnheld,
        kReversed,
        kPosition,
        kVelocity,
        kError,
        kSaturated
    };
    Cause cause = kNothing;
    int joint = 0;
    double value = 0;

    explicit operator bool() const { return cause != kNothing; }

    std::string words() const {
        const ddor_rules &rules = rules_of(joint);
        std::ostringstream out;
        auto say = [&](auto... parts) {
            (out << ... << parts);
            return out.str();
        };
        switch (cause) {
        case kStale:
            return say("The measurements are stale: none was usable for ", value, " s.");
        case kFrozen:
            return say("The readings of ", rules.name, " are frozen: for ", value,
                       " s none has changed, though the command has. The driver has lost the "
                       "robot, or that is stopped or blocked.");
        case kRate:
            return say("The updates come at ", value, " Hz, but the design is for ", 1 / kDt,
                       " Hz.");
        case kUnheld:
            return say(rules.name,
                       " is outside its command's limits, so no command would hold it.");
        case kReversed:
            return say(rules.name, " moves against its command. Check its wiring and its sensor.");
        case kPosition:
            return say(rules.name, " is at position ", value, ", outside its limits of ",
                       rules.lowest, " to ", rules.highest, ".");
        case kVelocity:
            return say(rules.name, " has velocity ", value, ", beyond its limit of ",
                       rules.velocity, ".");
        case kError:
            return say("The error of ", rules.name, " is ", value, ", beyond its limit of ",
                       rules.error, ".");
        case kSaturated:
            return say("The command of ", rules.name, " has sat at its limits for ", value,
                       " s, and the error is larger than the reference.");
        default:
            return "";
        }
    }
};

// Judges one joint that is being regulated.
class Watch {
  public:
    Fault look(int joint, const robot_loop &loop, const Screen &screen, const Motion &target,
               double seconds) {
        const ddor_rules &rules = rules_of(joint);
        double position = screen.believed.position, velocity = screen.steady_velocity();
        double error = regulated(screen.believed) - target.value;
        double speed = is_position() ? target.speed : is_velocity() ? target.value : 0;
        double forgotten = std::min(seconds * robot_program(joint)->learning.lowest_hz, 1.0);
        planned_ = std::max(std::abs(speed), planned_ * (1 - std::min(seconds, 1.0) / kSettling));
        lowest_ = std::fmin(target.value, lowest_ + forgotten * (target.value - lowest_));
        highest_ = std::fmax(target.value, highest_ + forgotten * (target.value - highest_));
        // A reference beyond the actuator's reach leaves an error smaller than the reference.
        bool is_stuck = loop.is_saturated && std::abs(loop.used) > (highest_ - lowest_) / 2;
        stuck_ = std::max(stuck_ + (is_stuck ? seconds : -seconds / 3), 0.0);
        if (loop.mode == DDOR_REVERSED) {
            return {Fault::kReversed, joint};
        }
        if (loop.guard.rejections) { // the plant could not have produced this reading
            return {};
        }
        // A joint that starts beyond a limit may come back, but go no further.
        if (std::isfinite(position)) {
            double outside = std::max(rules.lowest - position, position - rules.highest);
            excused_ = std::fmin(excused_, outside > 0 ? outside + kSlack : 0);
        }
        if (position < rules.lowest - excused_ || position > rules.highest + excused_) {
            return {Fault::kPosition, joint, position};
        }
        if (std::abs(velocity) >
            std::max(rules.velocity, kOvershoot * std::min(planned_, rules.velocity))) {
            return {Fault::kVelocity, joint, velocity};
        }
        if (std::abs(error) > rules.error) {
            return {Fault::kError, joint, error};
        }
        double timeout = policy().saturation_timeout;
        return timeout && stuck_ > timeout ? Fault{Fault::kSaturated, joint, timeout} : Fault{};
    }

  private:
    // A joint may be this many times as fast as its target, whose speed is forgotten in these
    // seconds.
    static constexpr double kOvershoot = 1.25, kSettling = 2.5;

    // The radians or metres by which it may sag as it is taken over.
    static constexpr double kSlack = 0.01;

    double excused_ = kNone, planned_ = 0, lowest_ = kNone, highest_ = kNone, stuck_ = 0;
};

} // namespace DDOR_PACKAGE
