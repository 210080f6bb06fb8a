// Tells a driver that repeats its last reading from a joint that stands.
// `control/supervision/frozen.py` gives the reasons for the numbers.
#pragma once

#include <algorithm>

#include "setup.hpp"

namespace DDOR_PACKAGE {

class FrozenWatch {
  public:
    // Takes a reading `seconds` after the last. `command` is the regulator's, or NaN.
    void take(const ddor_rules &rules, const Reading &reading, double command, double seconds) {
        auto is_same = [](double a, double b) {
            return a == b || (std::isnan(a) && std::isnan(b));
        };
        bool repeats = is_same(reading.position, last_.position) &&
                       is_same(reading.velocity, last_.velocity) &&
                       is_same(reading.effort, last_.effort);
        if (!repeats) {
            // A driver may be slower than the manager, and repeat each reading a few times.
            if (!is_frozen && std::abs(last_.velocity) > 0) {
                longest_ = std::min(std::max(longest_, repeats_), kSlowest);
            }
            learn(std::isfinite(reading.position) ? reading.position : regulated(reading));
            last_ = reading;
        }
        repeats_ = repeats ? repeats_ + 1 : 0;
        unchanged = repeats ? unchanged + seconds : 0;
        if (repeats && (is_frozen || std::abs(command - command_) > rules.felt)) {
            unanswered += seconds;
            bool is_noisy = count_ >= kFewest && flat_ < kFlat && rough_ > kRough && value_ != 0;
            bool has_gone = std::isfinite(reading.position) &&
                            std::abs(reading.velocity) * unanswered > rules.correction_step;
            is_frozen = repeats_ >= kRepeats * (1 + longest_) && (is_noisy || has_gone);
        } else {
            command_ = !repeats || std::isnan(command_) ? command : command_;
            unanswered = 0;
            is_frozen = false;
        }
    }

    // The seconds for which the reading has stayed as it was, and for which the command has moved.
    double unchanged = 0, unanswered = 0;
    // Whether a joint that stands cannot explain that.
    bool is_frozen = false;

  private:
    static constexpr double kFlat = 0.01, kRough = 0.25, kFewest = 24, kMemory = 1024;
    static constexpr double kRepeats = 4, kSlowest = 16, kRoundOff = 1e-12;

    void learn(double value) {
        if (!(std::abs(value) < 1e100)) {
            return;
        }
        double step = value - value_, bend = step - step_, repeats = is_frozen ? 0 : repeats_;
        count_ += 1 + repeats;
        double pace = std::min((1 + repeats) / std::min(count_, kMemory), 1.0);
        flat_ += pace * ((repeats > 0 || std::abs(bend) <= kRoundOff * std::abs(value)) - flat_);
        rough_ += pace * ((bend * bend_ < 0) - rough_);
        value_ = value;
        step_ = step;
        bend_ = bend;
    }

    Reading last_;
    double command_ = kNone, value_ = 0, step_ = 0, bend_ = 0, flat_ = 0, rough_ = 0;
    double count_ = 0, repeats_ = 0, longest_ = 0;
};

} // namespace DDOR_PACKAGE
