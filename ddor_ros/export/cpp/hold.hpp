// What the joints are sent when they are not regulated. See `holds.py` and `arm/holder.py`.
#pragma once

#include "links.hpp"
#include "screen.hpp"

namespace DDOR_PACKAGE {

// A reversed joint may cross a limit before the loop has found it out, and then runs away from its
// hold. So a hold that gains nothing at full power lets go once. Only a reversed joint gains less
// speed.
class Release {
  public:
    // Says whether the hold is to let go in this sample.
    bool is_due(int joint, double velocity, bool is_at_limit, double seconds) {
        was_at_limit_ = was_at_limit_ && is_at_limit;
        if ((age_ += seconds) >= std::max(kSeconds, 4 * (robot_program(joint)->delay + 2) * kDt)) {
            double gained = std::abs(velocity) - std::abs(velocity_);
            if (stage_ == kReleased) {
                stage_ = gained < gained_ ? kReversed : kCleared;
            } else if (stage_ == kHolding && was_at_limit_ && gained > 0 &&
                       velocity * velocity_ > 0) {
                stage_ = kReleased;
            }
            velocity_ = velocity;
            gained_ = gained;
            age_ = 0;
            was_at_limit_ = true;
        }
        return stage_ == kReleased || stage_ == kReversed;
    }

    bool is_reversed() const { return stage_ == kReversed; }

  private:
    // Long enough for full power to show in a noisy speed.
    static constexpr double kSeconds = 0.03;

    enum { kHolding, kReleased, kCleared, kReversed } stage_ = kHolding;
    double velocity_ = 0, gained_ = 0, age_ = 0;
    bool was_at_limit_ = false;
};

class Hold {
  public:
    Hold() {
        if constexpr (ROBOT_ARMS > 0) {
            for (int k = 0; k < ROBOT_ARMS; k++) {
                links_[k] = links_of(policy().arms[k], false);
                payloads_[k] = links_of(policy().arms[k], true);
                dynamics[k] = links_[k].calls;
            }
        }
    }

    // Holds the joints wherever they are next seen. A `reversed` one would run away from a hold.
    void start(int reversed = -1) {
        anchors_.fill(kNone);
        loads_.fill(kNone);
        releases_ = {};
        reversed_ = reversed;
    }

    // The joint that has been found to be reversed, or -1.
    int reversed() const { return reversed_; }

    // Changes the commands in force to the safe ones. Without `feedback` they may stay for ever.
    // A command is left NaN while no safe one is known.
    void apply(const Screens &screens, double seconds, bool feedback, Each &commands) {
        for (int joint = 0; joint < kJoints; joint++) {
            const ddor_rules &rules = rules_of(joint);
            double position = screens[joint].believed.position, &command = commands[joint];
            bool is_first = std::isnan(anchors_[joint]), is_seen = std::isfinite(position);
            anchors_[joint] = is_first ? position : anchors_[joint];
            poses_[joint] = screens[joint].has_position() ? screens[joint].known() : kNone;
            if (rules.is_positioned) {
                glide(rules, anchors_[joint], command);
            } else if (!robot_program(joint)->motor.is_driven) {
                double spring = is_seen ? rules.kp * (anchors_[joint] - position) : 0;
                double held = spring - rules.kd * screens[joint].velocity();
                command = std::clamp(rules.constant + held, rules.low, rules.high);
                command = feedback && !lets_go(joint, screens, command, seconds) ? command
                                                                                 : rules.constant;
            }
        }
        for (int k = 0; k < ROBOT_ARMS; k++) {
            hold_arm(k, screens, feedback ? seconds : 0, commands);
        }
    }

    std::array<ddor_dynamics, ROBOT_ARMS + 1> dynamics{};

  private:
    // The hold's three poles in 1/s: at most the first, and at most the second over the loop's
    // delay.
    static constexpr double kFastest = 12, kPerDelay = 0.15, kLateSamples = 2.5;
    // The share of a joint's limit with which its spring pushes, and how far it pulls back.
    static constexpr double kStrength = 0.3, kGiveRadians = 0.1, kGiveMetres = 0.03;

    bool lets_go(int joint, const Screens &screens, double command, double seconds) {
        const ddor_rules &rules = rules_of(joint);
        bool is_at_limit = command == rules.low || command == rules.high;
        bool is_due =
            releases_[joint].is_due(joint, screens[joint].velocity(), is_at_limit, seconds);
        reversed_ = releases_[joint].is_reversed() ? joint : reversed_;
        return is_due || joint == reversed_;
    }

    // A servo under load sags, so a command close to the joint is the one that holds it.
    static void glide(const ddor_rules &rules, double anchor, double &command) {
        double sag = 2 * rules.correction_step, step = rules.correction_step / 2;
        if (std::isfinite(anchor + command)) {
            double goal = std::clamp(std::clamp(command, anchor - sag, anchor + sag),
                                     std::min(rules.low, command), std::max(rules.high, command));
            command = std::clamp(goal, command - step, command + step);
        }
    }

    // Gravity at the last pose and, unless `seconds` is 0, a PID on the accelerations.
    void hold_arm(int index, const Screens &screens, double seconds, Each &commands) {
        const ddor_arm &arm = policy().arms[index];
        const ddor_dynamics &links = dynamics[index];
        double rate = std::min(kFastest, kPerDelay / (arm.delay + kLateSamples * kDt));
        Each q{}, rest{}, errors{}, damping{}, torques{}, springs{}, weights{};
        for (int k = 0; k < arm.count; k++) {
            int joint = arm.members[k];
            double give = robot_program(joint)->motor.is_sliding ? kGiveMetres : kGiveRadians;
            if (std::isnan(q[k] = poses_[joint])) {
                return;
            }
            anchors_[joint] = std::isnan(anchors_[joint]) ? q[k] : anchors_[joint];
            anchors_[joint] = std::clamp(anchors_[joint], q[k] - give, q[k] + give);
            bool is_fed_back = seconds > 0 && std::isfinite(screens[joint].believed.position);
            errors[k] = is_fed_back ? 3 * rate * rate * (anchors_[joint] - q[k]) : 0;
            damping[k] = is_fed_back ? -3 * rate * screens[joint].velocity() : 0;
        }
        links.torques(links.links, q.data(), rest.data(), rest.data(), weights.data());
        links.torques(links.links, q.data(), rest.data(), errors.data(), springs.data());
        links.torques(links.links, q.data(), rest.data(), damping.data(), torques.data());
        if (std::isnan(loads_[arm.members[0]])) {
            weigh_payload(index, q, weights, commands);
        }
        for (int k = 0; k < arm.count; k++) {
            int joint = arm.members[k];
            const ddor_rules &rules = rules_of(joint);
            const ddor_drive &motor = robot_program(joint)->motor;
            double most = kStrength * (rules.high - rules.low) / 2 * std::abs(motor.scale);
            double spring = springs[k] - weights[k] + motor.rotor * errors[k],
                   &load = loads_[joint];
            load = std::clamp(load + rate / 3 * seconds * spring, -most, most);
            double torque =
                torques[k] + motor.rotor * damping[k] + std::clamp(load + spring, -most, most);
            double command =
                std::clamp((torque + motor.offset) / motor.scale, rules.low, rules.high);
            command = lets_go(joint, screens, command, seconds) ? 0 : command;
            if (seconds > 0 && std::abs(commands[joint]) > 0) {
                command =
                    std::clamp(command, commands[joint] - motor.slew, commands[joint] + motor.slew);
            }
            commands[joint] = std::clamp(command, rules.low, rules.high);
        }
    }

    // Carries on what the last commands held beyond gravity, as far as a payload explains it.
    void weigh_payload(int index, const Each &q, const Each &weights, const Each &commands) {
        const ddor_arm &arm = policy().arms[index];
        const ddor_dynamics &payload = payloads_[index].calls;
        Each rest{}, unit{};
        double shown = 0, squares = 1e-300, sent = 0;
        payload.torques(payload.links, q.data(), rest.data(), rest.data(), unit.data());
        for (int k = 0; k < arm.count; k++) {
            const ddor_drive &motor = robot_program(arm.members[k])->motor;
            shown += unit[k] * (commands[arm.members[k]] * motor.scale - motor.offset - weights[k]);
            squares += unit[k] * unit[k];
            sent += std::abs(commands[arm.members[k]]);
        }
        for (int k = 0; k < arm.count; k++) { // without commands, the brakes have held it
            loads_[arm.members[k]] =
                sent > 0 ? unit[k] * std::clamp(shown / squares, -0.5, 1.5) : 0;
        }
    }

    std::array<Links, ROBOT_ARMS + 1> links_, payloads_;
    std::array<Release, kJoints> releases_;
    Each anchors_{}, poses_{}, loads_{};
    int reversed_ = -1;
};

} // namespace DDOR_PACKAGE
