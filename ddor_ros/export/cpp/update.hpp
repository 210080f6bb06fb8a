// New numbers for one joint: a gain, a ripple or a cycle. They live for as long as the C uses them.
#pragma once

#include <complex>
#include <optional>

#include "gain.hpp"

namespace DDOR_PACKAGE {

class Update {
  public:
    // Does all the dear work, and throws Refusal for anything wrong.
    explicit Update(const Fields &fields)
        : joint(static_cast<int>(fields.count("joint", kJoints - 1))),
          version(fields.count("version")), program_(*robot_program(joint)) {
        if (fields.table.empty()) {
            read_gain(fields);
        } else if (fields.table == "ripple" && program_.learning.has_ripple) {
            read_ripple(fields.list("numbers"));
        } else {
            require(fields.table == "cycle" && program_.learning.has_cycle,
                    "The design has no such table.");
            read_cycle(fields.list("numbers"));
        }
    }
    Update(const Update &) = delete;

    // These two run in the loop.
    ddor_answer install(robot_state &state) const {
        return gain_           ? robot_retune(&state, joint, &retune_)
               : cycle_.points ? robot_play_cycle(&state, joint, &cycle_)
                               : robot_play_ripple(&state, joint, &ripple_);
    }

    bool is_used(const robot_state &state) const {
        const void *all[] = {retune_.gain, retune_.standby, &ripple_, &cycle_};
        return std::any_of(std::begin(all), std::end(all),
                           [&](const void *own) { return own && robot_uses(&state, joint, own); });
    }

    const int joint;
    const std::int64_t version;
    bool is_spent = false;

  private:
    void read_gain(const Fields &fields) {
        retune_.gain = &gain_.emplace(joint, fields, false).numbers;
        if (fields.has("standby")) {
            retune_.standby = &standby_.emplace(joint, fields, true).numbers;
        }
        retune_.scale = fields.has("scale") ? fields.list("scale", 1)[0] : 1;
        require(retune_.scale == 1 ||
                    (program_.learns && retune_.scale >= 1.0 / 3 && retune_.scale <= 32),
                "gain.scale is out of range.");
        retune_.sample = fields.count("sample");
        retune_.fade = fields.count("fade");
        rows_[0] = fields.list("state");
        retune_.states = static_cast<int>(rows_[0].size());
        retune_.state = retune_.states ? rows_[0].data() : nullptr;
        int used = program_.internal - retune_.gain->unused;
        require(!retune_.states || retune_.states == used || retune_.states == used + program_.bank,
                "gain.state has the wrong length.");
        if (!used && !retune_.states) { // without any state there is none to keep
            retune_.state = &retune_.scale;
        }
    }

    // The lead, then the orders, and the phasors' real and imaginary parts. The largest are played.
    void read_ripple(const Vector &values) {
        require(values.size() % 3 == 1, "A ripple needs 1 number, and then 3 equal rows.");
        require(values[0] >= 0 && values[0] <= 128, "A ripple's lead must be 0 to 128 samples.");
        std::size_t count = values.size() / 3;
        std::vector<std::array<double, 3>> orders;
        for (std::size_t k = 1; k <= count; k++) {
            std::complex<double> phasor(values[k + count], values[k + 2 * count]);
            require(values[k] > 0 && values[k] < 1e9 && std::abs(phasor) < 1e30,
                    "A ripple's order or size is out of range.");
            orders.push_back({std::abs(phasor), values[k], std::arg(phasor)});
        }
        std::sort(orders.begin(), orders.end(), std::greater<>());
        ripple_.highest = 1e-9;
        for (const auto &[size, order, phase] : orders) {
            if (ripple_.count < ROBOT_ORDERS && size > 1e-4 * orders[0][0]) {
                rows_[0].push_back(order);
                rows_[1].push_back(size);
                rows_[2].push_back(phase);
                ripple_.highest = std::max(ripple_.highest, order);
                ripple_.count++;
            }
        }
        ripple_ = {
            ripple_.count, rows_[0].data(),       rows_[1].data(),           rows_[2].data(),
            values[0],     program_.ripple.reach, program_.ripple.smoothing, ripple_.highest};
    }

    // The sample, period, growth and tolerance, then the harmonics of the command and of its
    // effect.
    void read_cycle(const Vector &values) {
        require(!values.empty() && values.size() % 4 == 0,
                "A cycle needs 4 numbers, and then 4 equal rows.");
        std::size_t count = values.size() / 4 - 1, points = 4096;
        require(values[1] >= 2 && values[1] <= 1e9 && std::abs(values[2]) < 0.4 && values[3] >= 0 &&
                    count <= 2048,
                "The cycle's period, growth, harmonics or tolerance are out of range.");
        while (points < 12 * count) {
            points *= 2;
        }
        std::vector<std::complex<double>> turns(points);
        for (std::size_t k = 0; k < points; k++) {
            turns[k] =
                std::polar(1.0, kTurn * static_cast<double>(k) / static_cast<double>(points));
        }
        for (std::size_t row = 0; row < 2; row++) {
            rows_[row].resize(points);
            const double *real = values.data() + 4 + 2 * row * count, *imaginary = real + count;
            for (std::size_t n = 0; n < count; n++) {
                for (std::size_t k = 0; k < points; k++) {
                    const auto &turn = turns[(k * (n + 1)) & (points - 1)];
                    rows_[row][k] += real[n] * turn.real() - imaginary[n] * turn.imag();
                }
            }
        }
        cycle_ = {Fields::whole("numbers", values[0]),
                  values[1],
                  values[2],
                  values[3],
                  static_cast<int>(points),
                  rows_[0].data(),
                  rows_[1].data()};
    }

    const ddor_program &program_;
    std::optional<Gain> gain_, standby_;
    std::array<Vector, 3> rows_;
    ddor_retune retune_{};
    ddor_ripple ripple_{};
    ddor_cycle cycle_{};
};

} // namespace DDOR_PACKAGE
