// Puts updates that come late, early or not at all on the design's grid of samples.
#pragma once

#include <algorithm>
#include <cstdint>

#include "setup.hpp"

namespace DDOR_PACKAGE {

class Clock {
  public:
    // Returns the samples that have passed: 0 for an update that is early, and over 1 after a gap.
    std::int64_t advance(double period) {
        period = period >= 0 && period < 1e6 ? period : kDt; // the clock has been set
        double passed = phase_ + period / kDt, samples = std::floor(passed + kEarly);
        samples = std::max(samples, 0.0);
        phase_ = passed - samples;
        // The grid follows the updates' mean phase, since their rate is never exact. It does so
        // through two lags, or the feedforward would feel each of its steps.
        usual_ += 4 * kPace * (phase_ - usual_);
        phase_ -= kPace * usual_;
        // One long gap is no wrong rate.
        seconds_ += std::min(period, std::max(policy().measurement_timeout, 4 * kDt));
        updates_++;
        slow_ += period > (1 + kOff) * kDt;
        fast_ += period < (1 - kOff) * kDt;
        if (seconds_ >= std::max(1.0, 32 * kDt)) {
            bool is_off = std::max(slow_, fast_) > kNearlyAll * updates_;
            wrong_rate = is_off || updates_ < kFewest * seconds_ / kDt ? updates_ / seconds_ : 0;
            seconds_ = updates_ = slow_ = fast_ = 0;
        }
        return static_cast<std::int64_t>(samples);
    }

    // The seconds by which this update lies behind its sample's place.
    double lateness() const { return phase_ * kDt; }

    // The rate in Hz of the last second's updates, if that is not the design's. Otherwise 0.
    double wrong_rate = 0;

  private:
    // An update is late far more often than early, by which it may be this share of a sample.
    static constexpr double kEarly = 0.3, kPace = 0.01;
    // A busy computer misses cycles, and must serve this share. Its other updates are on time. At
    // another rate, nearly all are off to one side.
    static constexpr double kFewest = 0.5, kNearlyAll = 0.9, kOff = ROBOT_RATE_TOLERANCE;

    double phase_ = 0, usual_ = 0, seconds_ = 0, updates_ = 0, slow_ = 0, fast_ = 0;
};

// Moves a late reading back to its place on the grid. A drive that samples by its own clock needs
// none of that, so the share is learned: it is the one that leaves the error smoothest.
class Retimer {
  public:
    // Returns what to take off the `error`. `shift` is the motion in the time by which it is late.
    double correction(double error, double shift, double usual_miss, bool follows_on) {
        double bend = error - 2 * errors_[0] + errors_[1],
               caused = shift - 2 * shifts_[0] + shifts_[1];
        errors_ = {error, follows_on ? errors_[0] : kNone};
        shifts_ = {shift, shifts_[0]};
        if (follows_on && std::abs(bend) <= 2 * std::abs(caused) + usual_miss) {
            shared_ += kPace * (bend * caused - shared_);
            power_ += kPace * (caused * caused - power_);
        }
        return shift * (power_ > 0 ? std::clamp(shared_ / power_, 0.0, 1.0) : 1);
    }

  private:
    // Late updates are rare, and weigh far more than the rest.
    static constexpr double kPace = 1.0 / 4096;

    std::array<double, 2> errors_{kNone, kNone}, shifts_{};
    double shared_ = 0, power_ = 0;
};

} // namespace DDOR_PACKAGE
