// A gain from the identifier, checked against the design's model and laid out for the C.
#pragma once

#include <functional>

#include "fields.hpp"
#include "setup.hpp"

namespace DDOR_PACKAGE {

class Gain {
  public:
    // Throws Refusal unless it fits and is stable. `standby` takes the standby gain of the fields.
    Gain(int joint, const Fields &fields, bool standby)
        : joint_(joint), program_(*robot_program(joint)), theta_(fields.list("theta")) {
        read_internal_model();
        std::size_t used = static_cast<std::size_t>(program_.internal - numbers.unused);
        std::size_t size = used + static_cast<std::size_t>(program_.bank) + both();
        injection_ = padded(fields.list("injection", used));
        unwind_ = padded(fields.list("unwind", used));
        prediction_ = forecast_ = padded(fields.list("prediction", size));
        feedback_ = padded(fields.list("feedback", size));
        recovery_ = fields.list("recovery", fields.has("recovery") ? both() : 0);
        if (standby) {
            auto values = fields.list("standby", 1 + 2 * size).begin();
            auto length = static_cast<std::ptrdiff_t>(size);
            numbers.direct = *values++;
            feedback_ = padded({values, values + length});
            forecast_ = padded({values + length, values + 2 * length});
        } else if (program_.learns) {
            numbers.direct = fields.list("direct", 1)[0];
            forecast_ = padded(fields.list("forecast", size));
        }
        require(program_.learns || !(fields.has("direct") || standby),
                "gain.direct and gain.standby apply only to a design that learns.");
        point_to_numbers();
        check_form();
        check_stability();
    }
    Gain(const Gain &) = delete;

    ddor_gain numbers{};

  private:
    std::size_t both() const { return 2 * static_cast<std::size_t>(program_.order); }

    // A smaller internal model takes the last of its states.
    Vector padded(Vector row) const {
        row.insert(row.begin(), static_cast<std::size_t>(numbers.unused), 0);
        return row;
    }

    void read_internal_model() {
        const ddor_learning &learning = program_.learning;
        int size = program_.internal, thetas = static_cast<int>(theta_.size());
        auto at = [&](int row, int column) -> double & {
            return rotation_[static_cast<std::size_t>(row * size + column)];
        };
        bool is_companion = learning.companion_step != 0;
        bool ascends = std::is_sorted(theta_.begin(), theta_.end(), std::less_equal<>());
        bool is_inside = theta_.empty() || (theta_.front() >= learning.lowest_hz &&
                                            theta_.back() <= learning.highest_hz);
        require(is_companion ? thetas == size : thetas <= learning.tones && ascends && is_inside,
                "gain.theta does not fit the design's band and its number of tones.");
        numbers.unused = is_companion ? 0 : size - 2 * thetas - program_.has_constant;
        rotation_.resize(static_cast<std::size_t>(size * size));
        for (int k = 0; k < size; k++) {
            at(k, k) = k >= numbers.unused;
            spans_.insert(spans_.end(), {0, static_cast<std::uint16_t>(size)});
        }
        for (int k = 0; k < thetas; k++) {
            double theta = theta_[static_cast<std::size_t>(k)];
            int real = numbers.unused + 2 * k;
            if (!is_companion) {
                at(real, real) = at(real + 1, real + 1) = std::cos(kTurn * kDt * theta);
                at(real, real + 1) = -(at(real + 1, real) = std::sin(kTurn * kDt * theta));
                continue;
            }
            at(size - 1, k) -= learning.companion_step * theta;
            if (k) {
                at(k - 1, k) = learning.companion_step;
            }
        }
    }

    void point_to_numbers() {
        numbers.rotation = {program_.internal, spans_.data(), rotation_.data()};
        numbers.injection = injection_.data();
        numbers.unwind = unwind_.data();
        numbers.feedback = feedback_.data();
        numbers.prediction = prediction_.data();
        numbers.forecast = forecast_.data();
        numbers.recovery = recovery_.empty() ? nullptr : recovery_.data();
        numbers.theta = theta_.data();
        numbers.thetas = static_cast<int>(theta_.size());
    }

    // The C drives the internal model by the error or by the residual, and by nothing between them.
    void check_form() {
        Vector rest(prediction_.begin() + program_.internal, prediction_.end());
        Vector weights(static_cast<std::size_t>(program_.bank));
        weights.insert(weights.end(), program_.weights, program_.weights + both());
        numbers.observes = dot(rest, rest.data()) != 0;
        require(numbers.observes ? rest == weights : !(program_.learns && program_.internal),
                "gain.prediction is for another model. Export the design again.");
        require(!program_.learns || dot(unwind_, unwind_.data()) == 0,
                "gain.unwind must be zero for a design that learns.");
    }

    // The gain's matrix on z, where the error is what the model gives if the loop is `closed`.
    Matrix matrix(bool closed, const Vector &feedback) const {
        return matrix_of(feedback_.size(), [&](Vector &z) {
            Vector filters(z.end() - static_cast<std::ptrdiff_t>(both()), z.end());
            double error = closed * dot(filters, program_.weights);
            robot_advance(joint_, &numbers, z.data(), error, closed * dot(feedback, z.data()));
        });
    }

    void check_stability() {
        Matrix saturated = matrix(false, feedback_);
        require(is_stable(matrix(true, feedback_)), "The closed loop would be unstable.");
        require(is_stable(saturated), "The saturated regulator would be unstable.");
        if (!recovery_.empty()) {
            Vector feedback(feedback_.size() - both());
            feedback.insert(feedback.end(), recovery_.begin(), recovery_.end());
            require(is_stable(matrix(true, feedback)),
                    "The recovery from saturation would be unstable.");
        }
        if (program_.learns) {
            felt_ = gramian_root(saturated, forecast_);
            numbers.felt = felt_.data();
            numbers.felt_rows = static_cast<int>(felt_.size() / forecast_.size());
        }
    }

    int joint_;
    const ddor_program &program_;
    Vector theta_, rotation_, injection_, unwind_, prediction_, feedback_, forecast_, recovery_,
        felt_;
    std::vector<std::uint16_t> spans_;
};

} // namespace DDOR_PACKAGE
