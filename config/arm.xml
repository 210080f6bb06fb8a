<!-- A desktop arm with three joints. It has no actuators: the plant node applies the torques. -->
<mujoco model="desk_arm">
  <compiler angle="radian"/>
  <option integrator="implicitfast"/>
  <default>
    <geom type="capsule" size="0.025" contype="0" conaffinity="0"/>
    <joint axis="0 1 0" armature="0.02" damping="0.1" frictionloss="0.05"/>
  </default>
  <worldbody>
    <body name="turret">
      <joint name="base" axis="0 0 1" armature="0.05"/>
      <geom fromto="0 0 0 0 0 0.15" mass="1.5"/>
      <body name="upper_arm" pos="0 0 0.15">
        <joint name="shoulder" armature="0.05"/>
        <geom fromto="0 0 0 0 0 0.3" mass="1.0"/>
        <body name="forearm" pos="0 0 0.3">
          <joint name="elbow"/>
          <geom fromto="0 0 0 0 0 0.25" mass="0.5"/>
          <geom type="sphere" size="0.035" pos="0 0 0.25" mass="0.25"/>
          <site name="tool" pos="0 0 0.25"/>
        </body>
      </body>
    </body>
  </worldbody>
  <keyframe>
    <key name="home" qpos="0 0.4 1.2"/>
  </keyframe>
</mujoco>
