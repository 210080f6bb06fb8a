// What one joint follows: a source, less two offsets that die away and hide its jumps.
#pragma once

#include <algorithm>
#include <utility>

#include "setup.hpp"

namespace DDOR_PACKAGE {

// A value with its first two derivatives. NaN marks what is not known.
struct Motion {
    double value = kNone, speed = kNone, bend = kNone;

    Motion after(double seconds) const {
        return {value + seconds * (speed + seconds * bend / 2), speed + seconds * bend, bend};
    }
    Motion plus(const Motion &other, double factor = 1) const {
        return {value + factor * other.value, speed + factor * other.speed,
                bend + factor * other.bend};
    }
};

// The path of least jerk from a motion to rest at zero.
struct Decay {
    Motion start{0, 0, 0};
    double seconds = 0, age = 0;

    Motion after(double more) const {
        double s = (age + more) / seconds, p = start.value;
        if (!(seconds > 0 && s < 1)) {
            return {0, 0, 0};
        }
        double v = start.speed * seconds, a = start.bend * seconds * seconds / 2;
        double c3 = -10 * p - 6 * v - 3 * a, c4 = 15 * p + 8 * v + 3 * a, c5 = -6 * p - 3 * v - a;
        return {p + s * (v + s * (a + s * (c3 + s * (c4 + s * c5)))),
                (v + s * (2 * a + s * (3 * c3 + s * (4 * c4 + s * 5 * c5)))) / seconds,
                (2 * a + s * (6 * c3 + s * (12 * c4 + s * 20 * c5))) / (seconds * seconds)};
    }
};

// All times are in seconds, counted from the present sample's place on the grid.
class Target {
  public:
    Target() = default;
    Target(int joint, double measured)
        : joint_(joint), rules_(&rules_of(joint)), source_{measured, 0, 0} {
        double rest = is_position() ? measured : 0;
        approach({std::isnan(rules_->set_point) ? rest : rules_->set_point, 0, 0});
    }

    Motion at(double time) const {
        return source_.after(time).plus(near_.after(time)).plus(far_.after(time));
    }

    // Whether the source's future is told, and not only guessed from its past.
    bool is_foretold() const { return is_foretold_ || kind_ != kSampled; }

    // Leads the joint back from where a pause has left it. A source that was moving is stale by
    // now.
    void rejoin(double measured) {
        Motion goal = {kind_ == kSetPoint || kind_ == kNothing ? source_.value : last_, 0, 0};
        kind_ = kind_ == kNothing ? kNothing : kSetPoint;
        source_ = {measured, 0, 0};
        near_ = far_ = {};
        approach(goal);
    }

    // Moves on to the next sample that is served.
    void pass(double seconds) {
        source_ = source_.after(seconds);
        near_.age += seconds;
        far_.age += seconds;
        age_ += seconds;
        if (kind_ == kStreamed && age_ > interval_ + std::max(interval_, kCoasting)) {
            kind_ = kSetPoint;
            approach({last_, 0, 0}, kBraking);
        }
        if (kind_ != kNothing && !is_position() && age_ > policy().reference_timeout) {
            stop();
        }
    }

    // Takes a reference that comes with every sample, and is for this `time`. NaN stops the joint.
    void take_sample(Motion given, double time) {
        if (!admits(given.value)) {
            return kind_ == kSampled ? stop() : void();
        }
        double interval = age_ + time;
        bool goes_on = kind_ == kSampled && interval > 0;
        is_foretold_ = std::isfinite(given.speed);
        Motion next = completed(given, goes_on ? interval : kNone, time);
        if (!goes_on || is_jump(next, interval)) {
            approach(next, goes_on ? kBraking : policy().approach_time);
        }
        source_ = next;
        kind_ = kSampled;
    }

    // Takes a message for this `time`. One alone is a set point, and frequent ones are a motion.
    void take_message(Motion given, double time) {
        double interval = age_ + time;
        if (!admits(given.value) || (kind_ != kNothing && interval <= 0)) {
            return;
        }
        bool goes_on = kind_ != kNothing && interval < policy().reference_timeout;
        bool is_streamed = goes_on && (std::isfinite(given.speed) || interval < kSampledBy);
        Motion next = completed(given, goes_on ? interval : kNone, time);
        bool is_new = last_ != goal_;
        goal_ = last_;
        if (is_streamed && !is_jump(next, interval)) {
            interval_ = kind_ == kStreamed ? interval_ + (interval - interval_) / 8 : interval;
            Motion apart = near_.after(0).plus(source_).plus(next, -1);
            near_ = {apart, std::max(kSmoothing * std::max(interval_, 2 * kDt),
                                     near_.seconds - near_.age)};
            source_ = next;
        } else if (is_new || kind_ == kStreamed) {
            approach({last_, 0, 0},
                     goes_on ? std::max(interval, kBraking) : policy().approach_time);
        }
        kind_ = is_streamed ? kStreamed : kSetPoint;
    }

    // Whether a value beyond the joint's limits has been left out.
    bool has_refused = false;

  private:
    enum Kind { kNothing, kSetPoint, kStreamed, kSampled };
    // The seconds in which a motion is brought to rest, and by which a message may be overdue.
    static constexpr double kBraking = 0.25, kCoasting = 0.05;
    // Closer values are samples of a motion, and their corners are rounded over this many
    // intervals.
    static constexpr double kSampledBy = 0.06, kSmoothing = 3;
    // An approach's peak speed over its mean and over the limit, and a servo's without a limit.
    static constexpr double kPeak = 1.875, kLeisure = 0.4, kServoSpeed = 0.5;

    bool admits(double value) {
        double most = is_velocity() ? std::min(rules_->velocity, 1e12) : 1e12;
        bool is_inside = !is_position() || (value >= rules_->lowest && value <= rules_->highest);
        is_inside = is_inside && std::abs(value) <= most;
        has_refused = has_refused || !(is_inside || std::isnan(value));
        return is_inside;
    }

    // Returns the motion now. A derivative that is not given is taken from the last values.
    Motion completed(Motion given, double interval, double time) {
        given.value = is_position() ? on_turn(*rules_, given.value, source_.value) : given.value;
        bool has_speed = std::abs(given.speed) < 1e12, has_bend = std::abs(given.bend) < 1e12;
        double slope = has_speed ? given.speed : (given.value - last_) / interval;
        double change = (slope - slope_) / interval, bend = minmod(change, change_);
        if (!has_speed) {
            double speed =
                minmod(slope, slope_ + bend * interval) + (bend != 0 ? bend * interval / 2 : 0);
            given.speed = std::clamp(speed, -top_speed(), top_speed());
        }
        given.bend = has_speed && has_bend ? given.bend : bend;
        last_ = given.value;
        slope_ = slope;
        change_ = change;
        age_ = -time;
        return given.after(-time);
    }

    double top_speed() const {
        double servo = rules_->is_positioned ? rules_->correction_step / kDt : HUGE_VAL;
        return !is_position()                    ? HUGE_VAL
               : std::isfinite(rules_->velocity) ? rules_->velocity
                                                 : servo;
    }

    // Whether a value lies off the source's course by more than the joint could make up. What is
    // missed twice in a row is a speed that was not told.
    bool is_jump(const Motion &next, double interval) {
        double missed = std::abs(next.value - source_.value),
               before = std::exchange(missed_, missed);
        double seconds = std::max(interval, kDt),
               moved = (std::abs(next.speed) + std::abs(source_.speed)) * seconds;
        if (missed > 2 * top_speed() * seconds) {
            return true;
        }
        return missed > 2 * (moved + before) &&
               robot_seconds_for(joint_, missed, kSmoothing * seconds) > kSmoothing * seconds;
    }

    // Changes to another source. The speeds agree soon, and the values at leisure.
    void approach(const Motion &next, double least = policy().approach_time) {
        Motion apart = at(0).plus(next, -1);
        double coasted = apart.speed * kBraking / 2, distance = apart.value + coasted;
        double speed = kLeisure * top_speed();
        if (rules_->is_positioned && std::isinf(rules_->velocity)) {
            speed = std::min(speed, kServoSpeed);
        }
        near_ = {{-coasted, apart.speed, 0}, kBraking};
        double seconds = std::max({least, kSmoothing * kDt, kPeak * std::abs(distance) / speed});
        far_ = {{distance, 0, 0}, robot_seconds_for(joint_, distance, seconds)};
        source_ = next;
    }

    void stop() {
        Motion now = at(0);
        kind_ = kNothing;
        goal_ = kNone;
        approach({is_position() ? now.value + now.speed * kBraking / 2 : 0, 0, 0});
    }

    int joint_ = 0;
    const ddor_rules *rules_ = nullptr;
    Motion source_;
    Decay near_, far_;
    Kind kind_ = kNothing;
    bool is_foretold_ = false;
    double last_ = kNone, goal_ = kNone, missed_ = 0, slope_ = kNone, change_ = kNone, age_ = 0,
           interval_ = 0;
};

} // namespace DDOR_PACKAGE
