// From readings and references to commands, with the safe command on any fault. It knows no ROS.
#pragma once

#include <utility>

#include "clock.hpp"
#include "exchange.hpp"
#include "faults.hpp"
#include "frozen.hpp"
#include "hold.hpp"

namespace DDOR_PACKAGE {

using Motions = std::array<Motion, kJoints>;

// The seconds by which a message may come before its time.
constexpr double kLongestLead = 4;

// A reference from a topic, for a time in nanoseconds.
struct Message {
    std::int64_t stamp = 0;
    Motions motions;
};

// How the loop is doing.
struct Report {
    Fault fault;
    bool is_running = false;
    std::int64_t lost_samples = 0;
    std::array<ddor_mode, kJoints> modes{};
    std::array<bool, kJoints> is_out_of_range{}, has_fallen_back{};
    // The most tones that a design may have. NaN stands for one that has not been found.
    std::array<std::array<double, 8>, kJoints> tones{};
    Each errors{};
};

// The loop's functions neither allocate nor lock. Other threads use only `post` and the members.
class Supervisor {
  public:
    // Takes over from the commands in force, which may be NaN. Only a reset clears a fault.
    void activate(const Each &commands) {
        commands_ = commands;
        stage_ = report_.fault ? kFaulted : kStarting;
        for (int joint = 0; joint < kJoints; joint++) { // a servo's command counts its turns
            screens_[joint].forget(rules_of(joint).is_positioned ? commands[joint] : kNone);
        }
        frozen_ = {};
        clock_ = {};
        unusable_ = 0;
        hold_.start(report_.fault.cause == Fault::kReversed ? report_.fault.joint : -1);
    }

    // A message replaces those that still wait for their time, if it is for an earlier one.
    void post(const Message &message) {
        if (message.stamp < std::exchange(posted_, message.stamp)) {
            messages_.withdraw_all();
        }
        if (Message *place = messages_.next()) {
            *place = message;
            messages_.push();
        }
    }

    // Returns the commands that are safe to stay in force for ever.
    Each last_commands() {
        Each commands = commands_;
        if (stage_ == kRunning) {
            hold_.start();
        }
        hold_.apply(screens_, 0, false, commands);
        return commands;
    }

    // Returns the commands, of which a NaN is not to be sent. `sampled` is a reference for `lead`
    // samples from now, as another controller writes it. With NULL the messages count instead.
    const Each &update(std::int64_t stamp, double period, Readings readings, const Motions *sampled,
                       int lead) {
        if (is_reset_due.exchange(false) && report_.fault) {
            report_.fault = {};
            activate(commands_);
        }
        std::int64_t samples = clock_.advance(period);
        if (samples > 0) {
            double seconds = static_cast<double>(samples) * kDt;
            screen(readings, seconds);
            if (stage_ == kStarting || stage_ == kPaused) {
                begin(seconds);
                samples = 1;
            }
            if (stage_ == kRunning) {
                aim(stamp, static_cast<double>(samples) * kDt, sampled, lead);
                regulate(readings, samples);
            }
            if (stage_ == kPaused || stage_ == kFaulted) {
                hold_.apply(screens_, kDt, true, commands_);
                report_.fault = stage_ == kFaulted && hold_.reversed() >= 0
                                    ? Fault{Fault::kReversed, hold_.reversed()}
                                    : report_.fault;
            }
            tell(stamp, samples);
        }
        while (stage_ == kFaulted && messages_.oldest()) {
            messages_.pop();
        }
        exchange.serve(state_, stage_ == kRunning);
        return commands_;
    }

    Exchange exchange;
    Ring<Report> reports{16};
    std::atomic<bool> is_reset_due{false};

  private:
    enum Stage { kStarting, kRunning, kPaused, kFaulted };
    static constexpr int kHorizon = 1024;
    // The future is foretold for this many of the feedforward's lags, by when its weights have
    // died.
    static constexpr double kLags = 6;
    static constexpr double kReportSeconds = 0.1;
    // A position that has not changed for this long shows no velocity, whatever the driver says.
    static constexpr double kStuckSeconds = 0.1;

    void trip(const Fault &fault) {
        if (fault && stage_ != kFaulted) {
            if (stage_ != kPaused) {
                hold_.start(fault.cause == Fault::kReversed ? fault.joint : -1);
            }
            report_.fault = fault;
            stage_ = kFaulted;
        }
    }

    void leave_out_frozen(int joint, Reading &reading, double seconds) {
        FrozenWatch &watch = frozen_[joint];
        double timeout = policy().frozen_timeout;
        watch.take(rules_of(joint), reading, stage_ == kRunning ? commands_[joint] : kNone,
                   seconds);
        if (watch.is_frozen) {
            reading = {};
        } else if (rules_of(joint).is_servoed && timeout > 0 && watch.unanswered > timeout &&
                   std::isfinite(regulated(reading))) {
            trip({Fault::kFrozen, joint, timeout});
        } else if (watch.unchanged > kStuckSeconds && is_position()) {
            reading.velocity *= 0; // a hold would push against it for ever
        }
    }

    // Pauses while there is no usable measurement, and trips if that lasts.
    void screen(Readings &readings, double seconds) {
        double gap = unusable_ + seconds;
        is_usable_ = true;
        for (int joint = 0; joint < kJoints; joint++) {
            if (seconds > policy().measurement_timeout) {
                screens_[joint].forget(screens_[joint].known());
            }
            leave_out_frozen(joint, readings[joint], seconds);
            screens_[joint].take(rules_of(joint), readings[joint], seconds);
            const Reading &own = screens_[joint].believed;
            bool is_placed = std::isfinite(own.position) || !needs_position(joint);
            is_usable_ = is_usable_ && std::isfinite(regulated(own)) && is_placed;
        }
        unusable_ = is_usable_ ? 0 : gap;
        if (gap > policy().measurement_timeout && (stage_ == kRunning || stage_ == kStarting)) {
            has_run_ = stage_ == kRunning;
            stage_ = kPaused;
            hold_.start();
        }
        paused_for_ = stage_ == kPaused ? gap : 0;
        trip(gap > policy().patience ? Fault{Fault::kStale, 0, gap} : Fault{});
        trip(clock_.wrong_rate != 0 ? Fault{Fault::kRate, 0, clock_.wrong_rate} : Fault{});
    }

    // Starts from the commands in force or, after a pause, goes on from them.
    void begin(double seconds) {
        bool is_held = true;
        for (int joint = 0; joint < kJoints; joint++) {
            const ddor_rules &rules = rules_of(joint);
            double position = screens_[joint].believed.position, &command = commands_[joint];
            // A servo's command that lies far from it is an old one, and would throw it.
            if (rules.is_positioned && std::isfinite(position) &&
                !(std::abs(command - position) <= rules.correction)) {
                if (rules.is_continuous && std::isfinite(command)) { // and says nothing of its turn
                    screens_[joint].forget(command = kNone);
                    is_usable_ = false;
                    continue;
                }
                bool is_inside = position >= rules.low && position <= rules.high;
                command = is_inside ? position : kNone;
                trip(is_inside ? Fault{} : Fault{Fault::kUnheld, joint});
            }
            is_held = is_held && std::isfinite(command) &&
                      !(robot_program(joint)->motor.is_driven && command == 0);
        }
        if (!is_held && stage_ == kStarting) {
            Each safe = commands_;
            hold_.apply(screens_, std::min(seconds, kDt), true, safe);
            for (int joint = 0; joint < kJoints; joint++) {
                bool is_kept =
                    std::isfinite(commands_[joint]) && !robot_program(joint)->motor.is_driven;
                commands_[joint] = is_kept ? commands_[joint] : safe[joint];
            }
        }
        if (!is_usable_ || stage_ == kFaulted) {
            return;
        }
        bool goes_on = stage_ == kPaused && has_run_;
        if (goes_on) {
            robot_resume(&state_, commands_.data(), std::llround(paused_for_ / kDt));
        } else {
            robot_start(&state_, commands_.data());
            exchange.start_run();
        }
        for (int joint = 0; joint < kJoints; joint++) {
            double measured = regulated(screens_[joint].believed);
            goes_on ? targets_[joint].rejoin(measured) : void(targets_[joint] = {joint, measured});
        }
        watches_ = {};
        is_first_ = true;
        stage_ = kRunning;
    }

    void aim(std::int64_t stamp, double seconds, const Motions *sampled, int lead) {
        for (int joint = 0; joint < kJoints; joint++) {
            targets_[joint].pass(is_first_ ? 0 : seconds);
            targets_[joint].take_sample(sampled ? (*sampled)[joint] : Motion{},
                                        clock_.lateness() + lead * kDt);
        }
        for (Message *own; (own = messages_.oldest()); messages_.pop()) {
            double time = static_cast<double>(own->stamp - stamp) / 1e9;
            if (time > 0 && time < kLongestLead) {
                break;
            }
            for (int joint = 0;
                 joint < kJoints && !sampled && std::abs(time) < policy().reference_timeout;
                 joint++) {
                targets_[joint].take_message(own->motions[joint], clock_.lateness() + time);
            }
        }
    }

    // Fills in the references from this time on, and returns the count of their rows.
    int foretell(double time) {
        int rows = 1;
        for (int joint = 0; joint < kJoints; joint++) {
            const ddor_ladder &ladder = robot_program(joint)->moves;
            double lag = ladder.count ? ladder.trackers[state_.joints[joint].tracker.level].lag : 0;
            int count = ladder.count && targets_[joint].is_foretold()
                            ? static_cast<int>(kLags * std::abs(lag)) + 8
                            : 1;
            count = std::min(count, kHorizon);
            state_.joints[joint].tracker.is_continuous = count > 1;
            for (int row = 0; row <= count; row++) {
                references_[row * kJoints + joint] =
                    row < count ? targets_[joint].at(time + row * kDt).value : kNone;
            }
            rows = std::max(rows, count);
        }
        return rows;
    }

    double on_time(int joint, double measured, bool follows_on) {
        const robot_loop &loop = state_.joints[joint];
        Motion target = targets_[joint].at(0);
        double speed = target.speed + (loop.forecast - loop.used) / kDt;
        double shift = speed * clock_.lateness(), error = measured - target.value;
        return measured -
               retimers_[joint].correction(error, shift, std::sqrt(loop.unusual), follows_on);
    }

    void regulate(const Readings &readings, std::int64_t samples) {
        Each measured{}, angles{}, commands{};
        for (std::int64_t back = samples - 1; back > 0; back--) {
            int rows = foretell(-static_cast<double>(back) * kDt);
            robot_run(&state_, nullptr, references_.data(), rows, hold_.dynamics.data(),
                      commands.data());
        }
        for (int joint = 0; joint < kJoints; joint++) {
            // A design without a guard of its own, and the origin, must not get a wrong reading.
            bool is_screened =
                is_first_ || (rules_of(joint).is_positioned && !robot_program(joint)->reaches);
            measured[joint] = regulated(is_screened ? screens_[joint].believed : readings[joint]);
            measured[joint] =
                is_first_ ? measured[joint] : on_time(joint, measured[joint], samples == 1);
            angles[joint] = readings[joint].angle;
        }
        int rows = foretell(0);
        robot_set_angle(&state_, angles.data());
        robot_run(&state_, measured.data(), references_.data(), rows, hold_.dynamics.data(),
                  commands.data());
        for (int joint = 0; joint < kJoints; joint++) {
            double seconds = static_cast<double>(samples) * kDt;
            trip(watches_[joint].look(joint, state_.joints[joint], screens_[joint],
                                      targets_[joint].at(0), seconds));
        }
        commands_ = stage_ == kRunning ? commands : commands_;
        report_.lost_samples += samples - 1;
        is_first_ = false;
    }

    void tell(std::int64_t stamp, std::int64_t samples) {
        unsent_ += samples;
        if (stage_ == kRunning && unsent_ >= policy().batch && exchange.send(state_, stamp)) {
            unsent_ = 0;
        }
        unreported_ += static_cast<double>(samples) * kDt;
        Report *report = unreported_ >= kReportSeconds ? reports.next() : nullptr;
        if (!report) {
            return;
        }
        report_.is_running = stage_ == kRunning;
        for (int joint = 0; joint < kJoints && stage_ == kRunning; joint++) {
            const robot_loop &loop = state_.joints[joint];
            const ddor_gain &gain = *loop.live.learned.setting.gain;
            bool has_tones = robot_program(joint)->learning.companion_step == 0;
            report_.tones[joint].fill(kNone);
            std::copy_n(gain.theta, has_tones * std::min(gain.thetas, 8),
                        report_.tones[joint].begin());
            report_.modes[joint] = loop.mode;
            report_.has_fallen_back[joint] = loop.has_fallen_back;
            report_.errors[joint] = loop.error;
            report_.is_out_of_range[joint] = std::exchange(targets_[joint].has_refused, false);
        }
        *report = report_;
        reports.push();
        unreported_ = 0;
    }

    robot_state state_{};
    Ring<Message> messages_{4096};
    std::int64_t posted_ = 0;
    Clock clock_;
    std::array<FrozenWatch, kJoints> frozen_;
    Screens screens_;
    Hold hold_;
    std::array<Target, kJoints> targets_;
    std::array<Watch, kJoints> watches_;
    std::array<Retimer, kJoints> retimers_;
    std::array<double, (kHorizon + 1) * kJoints> references_{};
    Each commands_{};
    Report report_;
    Stage stage_ = kStarting;
    bool is_usable_ = false, has_run_ = false, is_first_ = false;
    double unusable_ = 0, paused_for_ = 0, unreported_ = 0;
    std::int64_t unsent_ = 0;
};

} // namespace DDOR_PACKAGE
