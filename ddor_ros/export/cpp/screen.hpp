// Keeps a wrong reading away from the limits and the safe command. See `supervision/screen.py`.
#pragma once

#include <algorithm>

#include "setup.hpp"

namespace DDOR_PACKAGE {

// A value passes as it is, but an outlier is replaced by the median of five. The first two give
// NaN.
class Hampel {
  public:
    double screened(double value) {
        if (!(std::abs(value) < 1e100)) {
            return kNone;
        }
        std::rotate(last_.begin(), last_.end() - 1, last_.end());
        last_[0] = value;
        seen_ += seen_ < 5;
        std::array<double, 5> sorted = last_;
        auto median = [&] {
            std::nth_element(sorted.begin(), sorted.begin() + seen_ / 2, sorted.begin() + seen_);
            return sorted[seen_ / 2];
        };
        double middle = median();
        for (double &own : sorted) {
            own = std::abs(own - middle);
        }
        return seen_ < 3 ? kNone : std::abs(value - middle) <= 10 * median() ? value : middle;
    }

  private:
    std::array<double, 5> last_{};
    int seen_ = 0;
};

class Screen {
  public:
    // Takes a reading `seconds` after the last, and puts its position on the last one's turn.
    void take(const ddor_rules &rules, Reading &reading, double seconds) {
        reading.position = on_turn(rules, reading.position, known_);
        believed = {positions_.screened(reading.position), velocities_.screened(reading.velocity),
                    reading.effort, reading.angle};
        since_known_ += seconds;
        since_mark_ += seconds;
        if (std::isfinite(believed.position)) {
            step_speed_ = was_believed_ ? (believed.position - known_) / since_known_ : 0;
            was_believed_ = true;
            known_ = believed.position;
            since_known_ = 0;
        }
        if (since_mark_ >= kSpeedSeconds) {
            slopes_ = {slopes_[1], (believed.position - mark_) / since_mark_};
            mark_ = believed.position;
            since_mark_ = 0;
        }
        known_ = std::isnan(known_) ? reading.position : known_;
    }

    // Starts afresh after a gap, in which the joint may have gone anywhere but on the same turn.
    void forget(double near) {
        *this = {};
        known_ = near;
    }

    // The last position that was believed or, before any, some that is on its turn.
    double known() const { return known_; }
    bool has_position() const { return was_believed_; }

    // The velocity or, without one, the position's: over a sample for a hold, and longer for a
    // limit.
    double velocity() const {
        bool is_read = std::isfinite(believed.velocity);
        return is_read ? believed.velocity : since_known_ == 0 ? step_speed_ : 0;
    }
    double steady_velocity() const {
        return std::isfinite(believed.velocity) ? believed.velocity
                                                : minmod(slopes_[0], slopes_[1]);
    }

    Reading believed;

  private:
    // Jitter and an encoder's steps even out in this time.
    static constexpr double kSpeedSeconds = 0.04;

    Hampel positions_, velocities_;
    bool was_believed_ = false;
    double known_ = kNone, mark_ = kNone, step_speed_ = 0, since_known_ = 0, since_mark_ = 0;
    std::array<double, 2> slopes_{};
};
using Screens = std::array<Screen, kJoints>;

} // namespace DDOR_PACKAGE
