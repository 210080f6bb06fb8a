"""What is taken from a URDF, and what is refused."""

import math
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.arms.machines import Machine, seven_joints
from ddor_ros import ArmModel, Experiment, ParameterError, Regulator
from ddor_ros.control.identification.arm.links import LinkFamily
from ddor_ros.control.identification.arm.urdf import read_arm
from ddor_ros.control.models.arm.dynamics import Dynamics
from ddor_ros.files import read_urdf
from ddor_ros.parameters.joint_rules import joint_rules
from support.arms import JOINTS, URDF


def plus(text):
    return URDF.replace("</robot>", f"{text}</robot>")


def joint(name, parent, child, more="", kind="revolute"):
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<joint name="{name}" type="{kind}">{ends}{more}</joint>'


FINGERS = (
    '<link name="a"/><link name="b"/>'
    + joint("left", "tool", "a")
    + joint("right", "tool", "b", '<mimic joint="left"/>')
)


@pytest.mark.parametrize(
    ("text", "names", "cause"),
    [
        (URDF, ["base", "knee"], "no joint 'knee'. It has: base, shoulder, elbow"),
        (URDF, ["flange"], "'flange' is fixed"),
        (URDF, ["base", "base"], "each joint once"),
        (plus('<xacro:include filename="a"/>'), JOINTS, "xacro file that was not expanded"),
        (URDF.replace("1.2", "${mass}"), JOINTS, r"not expanded: it holds '\${mass}'"),
        (plus(FINGERS), [*JOINTS, "left"], "'right' is a mimic of 'left'"),
        (plus(joint("rod", "turret", "forearm")), JOINTS, "'rod' makes a closed chain with sho"),
        (
            plus(
                '<gazebo><joint name="rod"><parent>table</parent>'
                "<child>tool</child></joint></gazebo>"
            ),
            JOINTS,
            "'rod' makes a closed chain with base",
        ),
        (URDF.replace("inertial>", "other>"), JOINTS, "no masses"),
        (URDF.replace('effort="8"', 'effort="much"'), JOINTS, "gives 'elbow' the effort 'much'"),
        (URDF[:-20], JOINTS, "not valid XML"),
        ("<mujoco/>", JOINTS, "begins with <robot>"),
        (plus('<link name="astray"/>'), JOINTS, "not one tree"),
    ],
    ids=range(13),
)
def test_a_urdf_is_refused_with_its_cause(text, names, cause):
    with pytest.raises(ParameterError, match=cause):
        read_arm(text, names)


@pytest.mark.parametrize(
    "text",
    [
        plus(FINGERS + joint("loop", "a", "b")),
        plus("<!-- ${old} --><gazebo><a:camera/></gazebo>").replace("<robot", '<robot xmlns="a"'),
        URDF.replace(
            "<inertial>",
            '<visual><geometry><mesh filename="package://gone/a.dae"/></geometry></visual><inertial>',
        ),
    ],
    ids=["a gripper's mimic and loop", "comments and prefixes", "missing meshes"],
)
def test_what_does_not_tie_a_driven_joint_is_no_error(text, tmp_path):
    (file := tmp_path / "a.urdf").write_text(text, "utf-16")
    np.testing.assert_allclose(
        read_arm(read_urdf(file), JOINTS).links, read_arm(URDF, JOINTS).links
    )


@pytest.fixture(scope="module")
def seven():
    arm = seven_joints()
    return Machine(arm), arm.urdf(0, error=0), arm.joints


@given(seed=st.integers(0, 999), count=st.integers(1, 7))
def test_any_part_of_an_arm_in_any_order_has_the_simulators_dynamics(seven, seed, count):
    (machine, text, names), rng = seven, np.random.default_rng(seed)
    driven, (q, v) = rng.permutation(7)[:count], rng.uniform(-0.5, 0.5, (2, 7))
    v *= np.isin(range(7), driven)
    held = {name: q[index] for index, name in enumerate(names) if index not in driven}
    ours = Dynamics(read_arm(text, [names[index] for index in driven], held))
    inertia, bias = machine.truth(q, v)
    inertia -= np.diag(machine.model.dof_armature)
    np.testing.assert_allclose(ours.inertia(q[driven]), inertia[driven][:, driven], atol=1e-5)
    np.testing.assert_allclose(
        ours.torques(q[driven], v[driven], 0 * driven), bias[driven], atol=1e-4
    )


@given(seed=st.integers(0, 999))
def test_every_change_of_the_links_is_a_body_that_can_exist(seed):
    arm = read_arm(URDF, JOINTS)
    family = LinkFamily(arm)
    np.testing.assert_allclose(family.links(np.zeros((3, 10))), arm.links, atol=1e-5)
    for mass, *first, xx, xy, yy, xz, yz, zz in family.links(
        np.random.default_rng(seed).normal(0, 4, (3, 10))
    ):
        inertia = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
        moments = np.trace(inertia) / 2 * np.eye(3) - inertia - np.outer(first, first) / mass
        assert mass > 0 and np.linalg.eigvalsh(moments).min() > 0


def test_without_pinocchio_it_says_what_to_install_and_the_limits_still_apply(
    monkeypatch, tmp_path
):
    monkeypatch.setitem(sys.modules, "pinocchio", None)
    record = Experiment(np.eye(3), np.eye(3), 0.01)
    for call in (ArmModel.fit, Regulator.from_experiment):
        with pytest.raises(ParameterError, match=r"pip install .*\[arm\]"):
            call(record, urdf="missing.urdf")
    (file := tmp_path / "a.urdf").write_text(
        URDF.replace('"base" type="revolute', '"base" type="continuous')
    )
    values = {"joints": JOINTS, "urdf": str(file), "limits.position_max": [9, 9, 2]}
    base, shoulder, elbow = joint_rules(values | {"limits.velocity": [9, 3, 9]})
    assert base.continuous and base.position == (-math.inf, 9) and elbow.position == (-2.5, 2)
    assert (base.velocity, shoulder.velocity, shoulder.command) == (6, 3, (-20, 20))
    assert joint_rules(values | {"command_interface": "position"})[1].command == (-1.6, 1.6)
