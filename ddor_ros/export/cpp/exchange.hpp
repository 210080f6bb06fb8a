// What passes between the loop and the identifier: samples one way, new numbers the other.
#pragma once

#include <chrono>
#include <list>
#include <random>
#include <thread>

#include "ring.hpp"
#include "update.hpp"

namespace DDOR_PACKAGE {

// The loop's side neither allocates nor waits. One other thread at a time has the other side.
class Exchange {
  public:
    // The other side. Checks an update and leaves it for the loop, or throws Refusal.
    void offer(const Fields &fields) {
        updates_.remove_if([](const Update &own) { return own.is_spent; });
        updates_.emplace_back(fields);
        stage_ = kOffered;
    }

    // Waits for the loop to take that, or throws Refusal.
    void await(std::chrono::milliseconds patience) {
        auto end = std::chrono::steady_clock::now() + patience;
        while (stage_ != kIdle) {
            Stage offered = kOffered;
            if (std::chrono::steady_clock::now() >= end &&
                stage_.compare_exchange_strong(offered, kIdle)) {
                updates_.pop_back();
                throw Refusal("The regulator is not running.");
            }
            std::this_thread::sleep_for(std::chrono::microseconds(200));
        }
        if (refusal_) {
            throw Refusal(refusal_);
        }
    }

    // Sets the oldest message for regulator/samples, if one is waiting.
    bool next_message(Vector &message) {
        const Samples *samples = samples_.oldest();
        if (samples) {
            message.assign(samples->values.data(), samples->values.data() + samples->size);
            samples_.pop();
        }
        return samples;
    }

    // The loop's side. A new run takes no update that was made for an earlier one.
    void start_run() {
        run_ += std::int64_t{1} << 32;
        installed_.fill(0);
    }

    // Installs an update that is on offer, between two steps.
    void serve(robot_state &state, bool is_running) {
        Stage offered = kOffered;
        if (!stage_.compare_exchange_strong(offered, kTaken)) {
            return;
        }
        const Update &update = updates_.back();
        if (!is_running) {
            refusal_ = "The regulator is not running.";
        } else if (update.version != version(state, update.joint)) {
            refusal_ = "The update was computed for a gain that is no longer in force.";
        } else {
            refusal_ = kAnswers[update.install(state)];
            installed_[update.joint] += !refusal_;
        }
        for (Update &own : updates_) {
            own.is_spent = !own.is_used(state);
        }
        stage_ = kIdle;
    }

    // Says whether there was room. If not, the samples wait in the log.
    bool send(robot_state &state, std::int64_t stamp) {
        Samples *samples = samples_.next();
        if (samples) {
            double *out = samples->values.data();
            *out++ = static_cast<double>(run_);
            *out++ = static_cast<double>(stamp);
            for (int joint = 0; joint < kJoints; joint++) {
                *out++ = static_cast<double>(version(state, joint));
                out = robot_take_batch(&state, joint, out);
            }
            samples->size = out - samples->values.data();
            samples_.push();
        }
        return samples;
    }

  private:
    enum Stage { kIdle, kOffered, kTaken };
    struct Samples {
        Vector values = Vector(2 + kJoints * (1 + robot_most_in_batch));
        std::ptrdiff_t size = 0;
    };
    static constexpr const char *kAnswers[] = {
        nullptr, "The update is for a sample that has not been seen.",
        "The update has arrived too late to be right.",
        "The internal model's starting state is missing or out of range."};

    // The returns to the fallback gain count too, so that no late update undoes one.
    std::int64_t version(const robot_state &state, int joint) const {
        return run_ + installed_[joint] + state.joints[joint].live.learned.retreats;
    }

    std::list<Update> updates_;
    std::atomic<Stage> stage_{kIdle};
    const char *refusal_ = nullptr;
    Ring<Samples> samples_{8};
    std::int64_t run_ = std::int64_t{std::random_device{}()} << 16;
    std::array<std::int64_t, kJoints> installed_{};
};

} // namespace DDOR_PACKAGE
