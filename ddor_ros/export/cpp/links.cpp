// As `control/models/arm/dynamics.py`. Pinocchio works in its `Data`, so a call allocates nothing.
#include <pinocchio/algorithm/crba.hpp>
#include <pinocchio/algorithm/rnea.hpp>
#include <pinocchio/multibody/data.hpp>
#include <pinocchio/multibody/model.hpp>

#include "links.hpp"

namespace DDOR_PACKAGE {
namespace {

using Given = Eigen::Map<const Eigen::VectorXd>;

struct Tree {
    pinocchio::Model model;
    pinocchio::Data data;
};

void torques(void *links, const double *q, const double *v, const double *a, double *out) {
    auto &[model, data] = *static_cast<Tree *>(links);
    Eigen::Map<Eigen::VectorXd>(out, model.nv) =
        pinocchio::rnea(model, data, Given(q, model.nv), Given(v, model.nv), Given(a, model.nv));
}

void inertia(void *links, const double *q, double *out) {
    auto &[model, data] = *static_cast<Tree *>(links);
    const auto &upper = pinocchio::crba(model, data, Given(q, model.nv));
    for (int row = 0; row < model.nv; row++) {
        for (int column = row; column < model.nv; column++) {
            out[row * model.nv + column] = out[column * model.nv + row] = upper(row, column);
        }
    }
}

} // namespace

Links links_of(const ddor_arm &arm, bool payload_alone) {
    auto tree = std::make_shared<Tree>();
    for (int k = 0; k < arm.count; k++) {
        const ddor_drive &own = robot_program(arm.members[k])->motor;
        Eigen::Matrix4d frame = Eigen::Matrix4d(own.placement).transpose();
        Eigen::Vector3d axis(own.axis);
        pinocchio::JointModel kind = pinocchio::JointModelRevoluteUnaligned(axis);
        if (own.is_sliding) {
            kind = pinocchio::JointModelPrismaticUnaligned(axis);
        }
        auto added = tree->model.addJoint(static_cast<pinocchio::JointIndex>(own.parent + 1), kind,
                                          pinocchio::SE3(frame), std::to_string(k));
        Eigen::Matrix<double, 10, 1> link(payload_alone ? own.payload : own.link);
        tree->model.appendBodyToJoint(added, pinocchio::Inertia::FromDynamicParameters(link),
                                      pinocchio::SE3::Identity());
    }
    tree->model.gravity.linear() =
        Eigen::Vector3d(payload_alone ? arm.payload_gravity : arm.gravity);
    tree->data = pinocchio::Data(tree->model);
    return {tree, {tree.get(), torques, inertia}};
}

} // namespace DDOR_PACKAGE
