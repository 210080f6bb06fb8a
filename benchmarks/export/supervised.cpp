// The exported controller without ROS, for `supervised.py`. Each line of input gets one of output.
#include <cstdio>
#include <cstdlib>
#include <iostream>

#include "supervisor.hpp"

using namespace DDOR_PACKAGE;

static bool is_in_loop = false;

[[gnu::noinline]] void *operator new(std::size_t size) {
    if (is_in_loop) {
        std::fputs("The loop has allocated.\n", stderr);
        std::abort();
    }
    return std::malloc(size);
}
[[gnu::noinline]] void operator delete(void *memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void *memory, std::size_t) noexcept { std::free(memory); }

static double number() {
    double value = 0;
    return std::scanf("%lf", &value) == 1 ? value : kNone;
}

static void take(double *values, int count) { std::generate_n(values, count, number); }

static void put(const double *values, std::size_t count) {
    std::for_each(values, values + count, [](double value) { std::printf("%.17g ", value); });
}

#ifndef WITH_PINOCCHIO
// Pinocchio takes minutes to compile, so the dynamics are asked of Python.
Links DDOR_PACKAGE::links_of(const ddor_arm &arm, bool payload_alone) {
    using Asked = std::pair<int, const char *>;
    static auto ask = [](void *links, std::initializer_list<const double *> rows, double *out) {
        auto [count, name] = *static_cast<Asked *>(links);
        std::printf("%s ", name);
        for (const double *row : rows) {
            put(row, count);
        }
        std::printf("\n");
        std::fflush(stdout);
        take(out, rows.size() == 1 ? count * count : count);
    };
    auto owner = std::make_shared<Asked>(arm.count, payload_alone ? "payload" : "links");
    return {owner,
            {owner.get(),
             [](void *own, const double *q, const double *v, const double *a, double *out) {
                 ask(own, {q, v, a}, out);
             },
             [](void *own, const double *q, double *out) { ask(own, {q}, out); }}};
}
#endif

static Fields fields() {
    Fields fields;
    for (std::string name; std::cin >> name && name != "end";) {
        if (name == "table") {
            std::cin >> fields.table;
        } else {
            Vector &values = fields.numbers[name] = Vector(static_cast<std::size_t>(number()));
            take(values.data(), static_cast<int>(values.size()));
        }
    }
    return fields;
}

static Motions motions() {
    Motions all;
    std::generate(all.begin(), all.end(), [] { return Motion{number(), number(), number()}; });
    return all;
}

int main() {
    static Supervisor supervisor;
    static robot_state state; // of the bare C, which shares the supervisor's exchange
    static double references[1024 * kJoints];
    Exchange &exchange = supervisor.exchange;
    Hold hold;
    Report report;
    Each u{}, y{}, angles{};
    for (std::string word; std::cin >> word; std::printf("\n"), std::fflush(stdout)) {
        try {
            if (word == "start" || word == "activate") {
                take(u.data(), kJoints);
                word == "start" ? robot_start(&state, u.data()) : supervisor.activate(u);
            } else if (word == "run") {
                int rows = static_cast<int>(number()), is_held = static_cast<int>(number());
                take(y.data(), kJoints);
                take(angles.data(), kJoints);
                take(references, rows * kJoints);
                robot_set_angle(&state, angles.data());
                robot_run(&state, is_held ? nullptr : y.data(), references, rows,
                          hold.dynamics.data(), u.data());
                put(u.data(), kJoints);
            } else if (word == "send") {
                exchange.send(state, 0);
            } else if (word == "serve") {
                exchange.serve(state, true);
            } else if (word == "update") {
                auto stamp = static_cast<std::int64_t>(number());
                double period = number(), is_chained = number();
                Readings readings;
                std::generate(readings.begin(), readings.end(),
                              [] { return Reading{number(), number(), kNone, number()}; });
                Motions sampled = motions();
                is_in_loop = true;
                u = supervisor.update(stamp, period, readings, is_chained != 0 ? &sampled : nullptr,
                                      0);
                is_in_loop = false;
                put(u.data(), kJoints);
                for (const Report *own; (own = supervisor.reports.oldest());
                     supervisor.reports.pop()) {
                    report = *own;
                }
            } else if (word == "message") {
                supervisor.post({static_cast<std::int64_t>(number()), motions()});
            } else if (word == "samples") {
                Vector message;
                exchange.next_message(message);
                put(message.data(), message.size());
            } else if (word == "offer") {
                exchange.offer(fields());
            } else if (word == "await") {
                exchange.await(std::chrono::milliseconds(0));
            } else if (word == "leave") {
                put(supervisor.last_commands().data(), kJoints);
            } else if (word == "reset") {
                supervisor.is_reset_due = true;
            } else {
                std::printf("%s", report.fault.words().c_str());
            }
        } catch (const Refusal &refusal) {
            std::printf("%s", refusal.what());
        }
    }
}
