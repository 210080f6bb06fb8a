<!-- A desktop arm with six joints, each under a position servo of its own that lags and sags. -->
<mujoco model="servo_arm">
  <compiler angle="radian"/>
  <option integrator="implicitfast"/>
  <default>
    <geom type="capsule" size="0.025" contype="0" conaffinity="0"/>
    <joint axis="0 1 0" armature="0.08" damping="0.1" frictionloss="0.08"/>
    <position kp="300" kv="24" forcerange="-40 40"/>
    <default class="wrist">
      <joint armature="0.02" frictionloss="0.02"/>
      <position kp="40" kv="3" forcerange="-8 8"/>
    </default>
  </default>
  <worldbody>
    <body name="turret">
      <joint name="base" axis="0 0 1"/>
      <geom fromto="0 0 0 0 0 0.15" mass="1.5"/>
      <body name="upper_arm" pos="0 0 0.15">
        <joint name="shoulder"/>
        <geom fromto="0 0 0 0 0 0.3" mass="1.0"/>
        <body name="forearm" pos="0 0 0.3">
          <joint name="elbow"/>
          <geom fromto="0 0 0 0 0 0.2" mass="0.5"/>
          <body name="cuff" pos="0 0 0.2" childclass="wrist">
            <joint name="roll" axis="0 0 1"/>
            <geom fromto="0 0 0 0 0 0.05" mass="0.2"/>
            <body name="hand" pos="0 0 0.05">
              <joint name="pitch"/>
              <geom fromto="0 0 0 0 0 0.06" mass="0.15"/>
              <body name="tool" pos="0 0 0.06">
                <joint name="flange" axis="0 0 1"/>
                <geom type="box" size="0.04 0.02 0.02" pos="0 0 0.03" mass="0.2"/>
              </body>
            </body>
          </body>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <position joint="base"/>
    <position joint="shoulder"/>
    <position joint="elbow"/>
    <position joint="roll" class="wrist"/>
    <position joint="pitch" class="wrist"/>
    <position joint="flange" class="wrist"/>
  </actuator>
  <keyframe>
    <key name="home" qpos="0 0.4 1.2 0 0.8 0" ctrl="0 0.4 1.2 0 0.8 0"/>
  </keyframe>
</mujoco>
