// The controller's topics and services. They run on the manager's executor, and never in the loop.
#pragma once

#include <diagnostic_msgs/msg/diagnostic_array.hpp>
#include <rcl_interfaces/srv/set_parameters_atomically.hpp>
#include <rclcpp/rclcpp.hpp>
#include <rclcpp_lifecycle/lifecycle_node.hpp>
#include <sensor_msgs/msg/joint_state.hpp>
#include <std_msgs/msg/float64_multi_array.hpp>
#include <std_srvs/srv/trigger.hpp>

#include "supervisor.hpp"

namespace DDOR_PACKAGE {

class Topics {
    using Diagnostics = diagnostic_msgs::msg::DiagnosticArray;
    using Status = diagnostic_msgs::msg::DiagnosticStatus;
    using JointState = sensor_msgs::msg::JointState;
    using Numbers = std_msgs::msg::Float64MultiArray;
    using Set = rcl_interfaces::srv::SetParametersAtomically;
    using Trigger = std_srvs::srv::Trigger;

  public:
    Topics(rclcpp_lifecycle::LifecycleNode &node, std::shared_ptr<Supervisor> supervisor)
        : supervisor_(std::move(supervisor)), clock_(node.get_clock()), logger_(node.get_logger()),
          name_(node.get_name()),
          samples_(rclcpp::create_publisher<Numbers>(node, "~/regulator/samples", 100)),
          diagnostics_(rclcpp::create_publisher<Diagnostics>(node, "/diagnostics", 10)) {}

    // The names under ~/regulator are the regulator node's, so the identifier runs as it is. A
    // callback may outlast the cleanup, so each keeps what it uses alive.
    static std::shared_ptr<Topics> on(rclcpp_lifecycle::LifecycleNode &node,
                                      std::shared_ptr<Supervisor> supervisor) {
        auto topics = std::make_shared<Topics>(node, std::move(supervisor));
        auto call = [weak = std::weak_ptr(topics)](auto function, auto &...arguments) {
            if (auto own = weak.lock()) {
                ((*own).*function)(arguments...);
            }
        };
        // Checking a gain takes milliseconds, for which a reference must not wait.
        rclcpp::SubscriptionOptions apart;
        apart.callback_group =
            node.create_callback_group(rclcpp::CallbackGroupType::MutuallyExclusive);
        auto period = std::chrono::duration<double>(std::clamp(policy().batch * kDt, 0.005, 0.05));
        topics->kept_ = {
            apart.callback_group,
            node.create_subscription<JointState>(
                "~/reference", rclcpp::QoS(100).best_effort(),
                [call](JointState::ConstSharedPtr message) {
                    call(&Topics::on_reference, *message);
                },
                apart),
            node.create_service<Set>(
                "~/regulator/set_parameters_atomically",
                [call](Set::Request::SharedPtr request, Set::Response::SharedPtr response) {
                    call(&Topics::on_update, *request, *response);
                }),
            node.create_service<Trigger>(
                "~/reset",
                [call](Trigger::Request::SharedPtr, Trigger::Response::SharedPtr response) {
                    call(&Topics::on_reset, *response);
                }),
            node.create_wall_timer(period, [call] { call(&Topics::publish); })};
        return topics;
    }

  private:
    // A joint that is not named keeps its target.
    void on_reference(const JointState &given) {
        const Vector none, *rows[] = {&given.position, &given.velocity, &given.effort};
        const Vector &values = *rows[is_position() ? 0 : is_velocity() ? 1 : 2];
        const Vector &speeds = is_position() ? given.velocity : none;
        std::int64_t now = clock_->now().nanoseconds();
        std::int64_t stamp =
            given.header.stamp.sec * std::int64_t{1000000000} + given.header.stamp.nanosec;
        Message message{stamp ? stamp : now, {}};
        bool is_ours = false;
        for (std::size_t k = 0; k < std::min(given.name.size(), values.size()); k++) {
            for (int joint = 0; joint < kJoints; joint++) {
                if (given.name[k] == rules_of(joint).name) {
                    message.motions[joint] = {values[k], k < speeds.size() ? speeds[k] : kNone,
                                              kNone};
                    is_ours = true;
                }
            }
        }
        double lead = static_cast<double>(message.stamp - now) / 1e9;
        if (!is_ours) {
            RCLCPP_WARN_THROTTLE(logger_, steady_, 5000,
                                 "A reference has no %s for any of the joints.",
                                 policy().interface);
        } else if (lead < -policy().reference_timeout || lead > kLongestLead) {
            RCLCPP_WARN_THROTTLE(logger_, steady_, 5000,
                                 "A reference is left out, since its stamp is %.3g s from now.",
                                 lead);
        } else {
            supervisor_->post(message);
        }
    }

    static Fields fields_of(const Set::Request &request) {
        Fields fields;
        for (const auto &parameter : request.parameters) {
            const rclcpp::ParameterValue value(parameter.value);
            require(parameter.name.rfind("gain.", 0) == 0, "Only gain.* can be set here.");
            std::string name = parameter.name.substr(5);
            if (name == "table" || name == "notice") {
                (name == "table" ? fields.table : fields.notice) = value.get<std::string>();
            } else if (value.get_type() == rclcpp::PARAMETER_INTEGER) {
                fields.numbers[name] = {static_cast<double>(value.get<std::int64_t>())};
            } else {
                fields.numbers[name] = value.get_type() ? value.get<Vector>() : Vector{};
            }
        }
        return fields;
    }

    void on_update(const Set::Request &request, Set::Response &response) {
        try {
            Fields fields = fields_of(request);
            supervisor_->exchange.offer(fields);
            supervisor_->exchange.await(
                std::chrono::milliseconds(std::lround(1e3 * policy().measurement_timeout)));
            response.result.successful = true;
            if (fields.table.empty()) {
                findings_[static_cast<std::size_t>(fields.count("joint"))] = fields.notice;
            }
        } catch (const std::exception &error) {
            response.result.successful = false;
            response.result.reason = error.what();
            RCLCPP_WARN_THROTTLE(logger_, steady_, 1000, "Update rejected: %s", error.what());
        }
    }

    void on_reset(Trigger::Response &response) {
        supervisor_->is_reset_due = response.success = true;
        response.message = told_.empty() ? "There is no fault to clear." : "Starting afresh.";
    }

    void publish() {
        for (Numbers message; supervisor_->exchange.next_message(message.data);) {
            samples_->publish(message);
        }
        for (const Report *report; (report = supervisor_->reports.oldest());
             supervisor_->reports.pop()) {
            Diagnostics message;
            message.header.stamp = clock_->now();
            for (int joint = 0; joint < kJoints; joint++) {
                message.status.push_back(status_of(*report, joint));
            }
            diagnostics_->publish(message);
            std::string before = std::exchange(told_, report->fault.words());
            if (report->fault && told_ != before) {
                RCLCPP_ERROR(logger_, "%s Regulation has stopped until ~/reset is called.",
                             told_.c_str());
            }
        }
    }

    std::string trouble_of(const Report &report, int joint) const {
        const std::pair<bool, const char *> all[] = {
            {!report.is_running, "Waiting for measurements."},
            {report.modes[joint] == DDOR_BLOCKED, "The joint is blocked."},
            {report.is_out_of_range[joint], "The reference is beyond the limits, and is left out."},
            {report.has_fallen_back[joint], "The loop was swinging up, and has its mildest gain "
                                            "until the identifier sends another."}};
        for (const auto &[holds, words] : all) {
            if (holds) {
                return words;
            }
        }
        return findings_[joint];
    }

    Status status_of(const Report &report, int joint) const {
        std::string trouble = trouble_of(report, joint);
        Status status;
        status.name = name_ + ": " + rules_of(joint).name;
        status.level = report.fault ? Status::ERROR : trouble.empty() ? Status::OK : Status::WARN;
        status.message = report.fault      ? report.fault.words()
                         : trouble.empty() ? "Regulating."
                                           : trouble;
        std::ostringstream tones, error;
        for (double tone : report.tones[joint]) {
            if (tone > 0) {
                tones << (tones.tellp() > 0 ? ", " : "") << tone;
            }
        }
        error << report.errors[joint];
        auto add = [&](const char *key, const std::string &value) {
            status.values.emplace_back().key = key;
            status.values.back().value = value;
        };
        add("error", error.str());
        add("frequencies_hz", tones.str());
        add("lost_samples", std::to_string(report.lost_samples));
        add("identifier", samples_->get_subscription_count() ? "connected" : "absent");
        return status;
    }

    std::shared_ptr<Supervisor> supervisor_;
    rclcpp::Clock::SharedPtr clock_;
    rclcpp::Clock steady_{RCL_STEADY_TIME};
    rclcpp::Logger logger_;
    std::string name_, told_;
    rclcpp::Publisher<Numbers>::SharedPtr samples_;
    rclcpp::Publisher<Diagnostics>::SharedPtr diagnostics_;
    std::array<std::string, kJoints> findings_;
    std::vector<std::shared_ptr<void>> kept_;
};

} // namespace DDOR_PACKAGE
