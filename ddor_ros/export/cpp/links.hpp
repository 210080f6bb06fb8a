// The dynamics of an arm's links. Only a design with an arm builds `links.cpp`, with Pinocchio.
#pragma once

#include <memory>

#include "setup.hpp"

namespace DDOR_PACKAGE {

struct Links {
    std::shared_ptr<void> owner;
    ddor_dynamics calls{};
};

// With `payload_alone`, the only mass is the rated payload.
Links links_of(const ddor_arm &arm, bool payload_alone);

} // namespace DDOR_PACKAGE
