"""A model's own actuators are off on the driven joints, and stay on elsewhere."""

import pytest

from ddor_ros.errors import ParameterError
from ddor_ros.parameters.robot import Wiring
from ddor_ros.parameters.simulation import Plant
from ddor_ros.sim.mujoco_plant import MujocoPlant

mujoco = pytest.importorskip("mujoco")

# Two hinges that do not touch each other, each with sites, a fixed and a spatial tendon.
LIMB = """
<site name="{0}_anchor" pos="0.3 {1} 0.4"/>
<body pos="0 {1} 0">
  <joint name="{0}" axis="0 1 0" damping="0.1"/>
  <geom size="0.1" pos="0.2 0 0" mass="1" contype="0" conaffinity="0"/>
  <site name="{0}_tip" pos="0.2 0 0"/>
</body>"""
TENDONS = """
<fixed name="{0}_belt"><joint joint="{0}" coef="1"/></fixed>
<spatial name="{0}_rope"><site site="{0}_anchor"/><site site="{0}_tip"/></spatial>"""
SERVO = 'biastype="affine" biasprm="2 -20 0"'
ACTUATORS = {
    "position": '<position joint="{0}" kp="20"/>',
    "jointinparent": '<position jointinparent="{0}" kp="20"/>',
    "pid": '<pid joint="{0}" kp="20" ki="5" kv="1"/>',
    "plugin": '<plugin joint="{0}" plugin="mujoco.pid"><config key="kp" value="20"/></plugin>',
    "dcmotor": '<dcmotor joint="{0}" motorconst="0.5" resistance="1"/>',
    "forcerange": '<motor joint="{0}" forcelimited="true" forcerange="1 2"/>',
    "fixed tendon": '<position tendon="{0}_belt" kp="20"/>',
    "spatial tendon": '<position tendon="{0}_rope" kp="20"/>',
    "site": f'<general site="{{0}}_tip" gear="0 0 1 0 0 0" {SERVO}/>',
    "refsite": f'<general site="{{0}}_tip" refsite="{{0}}_anchor" gear="0 0 1 0 0 0" {SERVO}/>',
    "crank": f'<general cranksite="{{0}}_tip" slidersite="{{0}}_anchor" cranklength="1" {SERVO}/>',
}
#: What older releases of MuJoCo lack.
NEWER = {
    "pid": hasattr(mujoco.mjtGain, "mjGAIN_PID"),
    "dcmotor": hasattr(mujoco.mjtGain, "mjGAIN_DCMOTOR"),
    "plugin": mujoco.mj_version() >= 310,
}


@pytest.fixture
def swing(tmp_path):
    """Return where the joints `driven` and `other` are after a push on the first."""

    def run(actuators, options=""):
        file = tmp_path / "model.xml"
        plugin = '<plugin plugin="mujoco.pid"/>' if "plugin" in actuators else ""
        file.write_text(
            f"""<mujoco>
            <option integrator="implicitfast" {options}/><extension>{plugin}</extension>
            <worldbody>{LIMB.format("driven", 0)}{LIMB.format("other", 1)}</worldbody>
            <tendon>{TENDONS.format("driven")}{TENDONS.format("other")}
              <fixed name="both"><joint joint="driven" coef="1"/><joint joint="other" coef="1"/>
              </fixed>
            </tendon>
            <actuator>{actuators}</actuator></mujoco>"""
        )
        plant = MujocoPlant(Plant(dt=0.01, mujoco=str(file)), Wiring(joints=("driven",)))
        for _ in range(30):
            plant.advance([0.5])
        return plant.read()[0].position, float(plant._data.joint("other").qpos[0])

    return run


@pytest.mark.parametrize("kind", ACTUATORS)
def test_an_actuator_is_off_on_a_driven_joint_and_on_elsewhere(swing, kind):
    if not NEWER.get(kind, True):
        pytest.skip(f"This MuJoCo has no {kind} actuator.")
    free = swing("")
    driven, other = swing(ACTUATORS[kind].format("other") + ACTUATORS[kind].format("driven"))
    assert driven == pytest.approx(free[0], abs=1e-12)
    assert abs(other - free[1]) > 0.05


def test_an_actuator_that_another_joint_needs_stays_on(swing):
    assert abs(swing('<position tendon="both" kp="20"/>')[1] - swing("")[1]) > 0.05


def test_the_models_own_choice_of_groups_holds(swing):
    servo = '<position joint="other" kp="20" group="{}"/>'
    options = 'actuatorgroupdisable="3"'
    assert swing(servo.format(3), options) == pytest.approx(swing(""), abs=1e-12)
    assert swing(servo.format(1), options) == swing(servo.format(0)) != swing("")


@pytest.mark.parametrize(
    ("actuator", "interface"),
    [
        ('<position joint="j" kp="20" gear="3"/>', "position"),
        ('<position tendon="belt" kp="200" gear="2"/>', "position"),
        ('<velocity joint="j" kv="5" gear="-3"/>', "velocity"),
        ('<intvelocity joint="j" kp="50" gear="2" actrange="-99 99"/>', "velocity"),
    ],
)
def test_a_command_is_the_joints_own_position_or_velocity(tmp_path, actuator, interface):
    (file := tmp_path / "model.xml").write_text(
        f"""<mujoco><option integrator="implicitfast" gravity="0 0 0"/>
        <worldbody><body><geom size="0.1"/>
        <joint name="j" armature="0.1" damping="{4 * ("kp" in actuator)}"/></body></worldbody>
        <tendon><fixed name="belt"><joint joint="j" coef="-0.5"/></fixed></tendon>
        <actuator>{actuator}</actuator></mujoco>"""
    )
    settings = Plant(dt=0.01, mujoco=str(file), x0=(1.0,))
    plant = MujocoPlant(settings, Wiring(joints=("j",), command_interface=interface))
    for _ in range(200):
        plant.advance([0.5])
    (reading,) = plant.read()
    assert getattr(reading, interface) == pytest.approx(0.5, abs=1e-3)
    assert interface == "position" or reading.position == pytest.approx(2, abs=0.03)
    other = "velocity" if interface == "position" else "position"
    with pytest.raises(ParameterError, match=f"no {other} actuator"):
        MujocoPlant(settings, Wiring(joints=("j",), command_interface=other))
