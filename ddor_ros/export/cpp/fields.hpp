// An update as the identifier sends it; see docs/nodes.md. Nothing in it is trusted.
#pragma once

#include <cstdint>
#include <map>
#include <stdexcept>
#include <string>

#include "matrix.hpp"

namespace DDOR_PACKAGE {

struct Refusal : std::runtime_error {
    using std::runtime_error::runtime_error;
};

inline void require(bool holds, const std::string &reason) {
    if (!holds) {
        throw Refusal(reason);
    }
}

// The names are without "gain.".
struct Fields {
    std::map<std::string, Vector> numbers;
    std::string table, notice;

    bool has(const std::string &name) const {
        return numbers.count(name) && !numbers.at(name).empty();
    }

    const Vector &list(const std::string &name) const {
        require(numbers.count(name), "The update lacks gain." + name + ".");
        for (double value : numbers.at(name)) {
            require(std::abs(value) < 1e100, "gain." + name + " must be finite.");
        }
        return numbers.at(name);
    }

    const Vector &list(const std::string &name, std::size_t size) const {
        require(list(name).size() == size,
                "gain." + name + " must have " + std::to_string(size) + " numbers.");
        return numbers.at(name);
    }

    static std::int64_t whole(const std::string &name, double value, double most = 9e15) {
        require(value >= 0 && value <= most && value == std::floor(value),
                "gain." + name + " is no whole number within its range.");
        return static_cast<std::int64_t>(value);
    }

    std::int64_t count(const std::string &name, double most = 9e15) const {
        return whole(name, list(name, 1)[0], most);
    }
};

} // namespace DDOR_PACKAGE
