// The chainable controller: interfaces in, the supervisor, interfaces out. Humble to Kilted.
#include <controller_interface/chainable_controller_interface.hpp>
#include <pluginlib/class_list_macros.hpp>

#include "topics.hpp"

#if __has_include(<controller_interface/version.h>)
#include <controller_interface/version.h>
#else
#define CONTROLLER_INTERFACE_VERSION_GTE(major, minor, patch) 0
#endif

namespace DDOR_PACKAGE {

using controller_interface::CallbackReturn;
using controller_interface::InterfaceConfiguration;
using controller_interface::return_type;
using rclcpp_lifecycle::State;

// Newer interfaces give an optional value, and older ones a plain one.
template <class Interface>
auto value_of(const Interface &own, int) -> decltype(own.get_optional().value_or(kNone)) {
    return own.get_optional().value_or(kNone);
}
template <class Interface> double value_of(const Interface &own, long) { return own.get_value(); }

// Their setter likewise has a result or none. A command that is not taken is sent again next time.
template <class Interface> void send(Interface &own, double value) {
    if (std::isfinite(value)) {
        static_cast<void>(own.set_value(value));
    }
}

class Controller : public controller_interface::ChainableControllerInterface {
  public:
    CallbackReturn on_init() override {
        // Since Jazzy's releases of late 2024, the trajectory controller writes the next cycle's.
        auto_declare<int>("reference_lead", CONTROLLER_INTERFACE_VERSION_GTE(4, 20, 0) ? 1 : 0);
        auto_declare<bool>("read_velocity", false);
        return CallbackReturn::SUCCESS;
    }

    CallbackReturn on_configure(const State &) override {
        auto node = get_node();
        double rate = get_update_rate();
        auto lead = node->get_parameter("reference_lead").as_int();
        if (!(std::abs(rate * kDt - 1) <= kRateTolerance)) {
            RCLCPP_ERROR(
                node->get_logger(),
                "The update rate is %g Hz, but the design is for %g Hz. Set update_rate, or "
                "record and design again at this rate.",
                rate, 1 / kDt);
            return CallbackReturn::FAILURE;
        }
        if (lead < 0 || lead > kMostLead) {
            RCLCPP_ERROR(node->get_logger(), "reference_lead must be 0 to %d samples.", kMostLead);
            return CallbackReturn::FAILURE;
        }
        lead_ = static_cast<int>(lead);
        pace_ = rate * kDt;
        list_sensors(node->get_parameter("read_velocity").as_bool());
        supervisor_ = std::make_shared<Supervisor>();
        topics_ = Topics::on(*node, supervisor_);
        has_left_ = false;
        return CallbackReturn::SUCCESS;
    }

    CallbackReturn on_cleanup(const State &) override {
        topics_.reset();
        return CallbackReturn::SUCCESS;
    }

    InterfaceConfiguration command_interface_configuration() const override {
        InterfaceConfiguration own{controller_interface::interface_configuration_type::INDIVIDUAL,
                                   {}};
        for (int joint = 0; joint < kJoints; joint++) {
            own.names.push_back(std::string(rules_of(joint).name) + "/" +
                                policy().command_interface);
        }
        return own;
    }

    InterfaceConfiguration state_interface_configuration() const override {
        return {controller_interface::interface_configuration_type::INDIVIDUAL, sensors_};
    }

    // The manager hands the interfaces over in the order in which they were asked for.
    CallbackReturn on_activate(const State &) override {
        for (int joint = 0; joint < kJoints; joint++) {
            found_[joint] = value_of(command_interfaces_[joint], 0);
        }
        std::fill(reference_interfaces_.begin(), reference_interfaces_.end(), kNone);
        is_new_ = true;
        return CallbackReturn::SUCCESS;
    }

    CallbackReturn on_deactivate(const State &) override {
        if (!is_new_) {
            left_ = supervisor_->last_commands();
            has_left_ = true;
            write(left_);
        }
        return CallbackReturn::SUCCESS;
    }

  protected:
    // For a position these are three for each joint. The other two give the feedforward its
    // preview.
    std::vector<hardware_interface::CommandInterface> on_export_reference_interfaces() override {
        const char *kinds[] = {policy().interface, is_position() ? "velocity" : "acceleration",
                               "acceleration"};
        std::vector<hardware_interface::CommandInterface> exported;
        reference_interfaces_.assign(derivatives() * kJoints, kNone);
        for (std::size_t k = 0; k < reference_interfaces_.size(); k++) {
            std::string joint = rules_of(static_cast<int>(k % kJoints)).name;
            exported.emplace_back(get_node()->get_name(), joint + "/" + kinds[k / kJoints],
                                  &reference_interfaces_[k]);
        }
        return exported;
    }

    bool on_set_chained_mode(bool) override { return true; }

    // The supervisor takes the topic's messages itself.
#if CONTROLLER_INTERFACE_VERSION_GTE(4, 0, 0)
    return_type update_reference_from_subscribers(const rclcpp::Time &,
                                                  const rclcpp::Duration &) override {
#else
    return_type update_reference_from_subscribers() override {
#endif
        return return_type::OK;
    }

    return_type update_and_write_commands(const rclcpp::Time &time,
                                          const rclcpp::Duration &period) override {
        Readings readings;
        Motions motions;
        for (const Wire &wire : wires_) {
            readings[wire.joint].*wire.field = value_of(state_interfaces_[wire.sensor], 0);
        }
        double Motion::*parts[] = {&Motion::value, &Motion::speed, &Motion::bend};
        for (std::size_t k = 0; k < reference_interfaces_.size(); k++) {
            motions[k % kJoints].*parts[k / kJoints] = reference_interfaces_[k];
        }
        std::int64_t stamp = time.nanoseconds();
        // Humble tells the period that was asked for, and not the one that has passed.
        bool is_told = CONTROLLER_INTERFACE_VERSION_GTE(4, 0, 0);
        double passed = is_told ? period.seconds() : static_cast<double>(stamp - stamp_) / 1e9;
        double seconds = is_new_ ? take_over(stamp) : passed;
        const Motions *sampled = is_in_chained_mode() ? &motions : nullptr;
        write(supervisor_->update(stamp, seconds * pace_, readings, sampled, lead_));
        stamp_ = stamp;
        return return_type::OK;
    }

  private:
    // Which state interface gives which field of which joint's reading.
    struct Wire {
        int joint;
        double Reading::*field;
        std::size_t sensor;
    };
    static constexpr double kRateTolerance = ROBOT_RATE_TOLERANCE;
    static constexpr int kMostLead = 100;

    static std::size_t derivatives() { return is_position() ? 3 : is_velocity() ? 2 : 1; }

    void list_sensors(bool reads_velocity) {
        sensors_.clear();
        wires_.clear();
        auto wire = [&](bool is_needed, int joint, double Reading::*field,
                        const std::string &name) {
            auto place = std::find(sensors_.begin(), sensors_.end(), name) - sensors_.begin();
            if (is_needed) {
                wires_.push_back({joint, field, static_cast<std::size_t>(place)});
                sensors_.resize(std::max(sensors_.size(), wires_.back().sensor + 1), name);
            }
        };
        for (int joint = 0; joint < kJoints; joint++) {
            std::string name = rules_of(joint).name, shaft = rules_of(joint).shaft;
            wire(needs_position(joint), joint, &Reading::position, name + "/position");
            wire(is_velocity() || reads_velocity, joint, &Reading::velocity, name + "/velocity");
            wire(!is_position() && !is_velocity(), joint, &Reading::effort, name + "/effort");
            wire(robot_program(joint)->learning.has_ripple, joint, &Reading::angle,
                 shaft + "/position");
        }
    }

    // Returns the seconds since the last update. The manager restarts this controller whenever one
    // in front of it starts or stops, and the loop then goes on as it was.
    double take_over(std::int64_t stamp) {
        double gap = static_cast<double>(stamp - stamp_) / 1e9;
        bool goes_on =
            has_left_ && found_ == left_ && gap > 0 && gap < policy().measurement_timeout;
        is_new_ = false;
        if (goes_on) {
            return gap;
        }
        supervisor_->activate(found_);
        return kDt;
    }

    void write(const Each &commands) {
        for (int joint = 0; joint < kJoints; joint++) {
            send(command_interfaces_[joint], commands[joint]);
        }
    }

    std::shared_ptr<Supervisor> supervisor_;
    std::shared_ptr<Topics> topics_;
    std::vector<std::string> sensors_;
    std::vector<Wire> wires_;
    Each found_{}, left_{};
    std::int64_t stamp_ = 0;
    int lead_ = 0;
    // The design's seconds in one of the manager's, so that an update is a sample.
    double pace_ = 1;
    bool is_new_ = true, has_left_ = false;
};

} // namespace DDOR_PACKAGE

PLUGINLIB_EXPORT_CLASS(DDOR_PACKAGE::Controller, controller_interface::ChainableControllerInterface)
