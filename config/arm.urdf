<?xml version="1.0"?>
<!-- The arm of arm.xml as a user would know it: the masses are rough, and it has no rotors or friction. -->
<robot name="desk_arm">
  <link name="table"/>
  <joint name="base" type="revolute">
    <parent link="table"/> <child link="turret"/> <axis xyz="0 0 1"/>
    <limit lower="-2.8" upper="2.8" effort="15" velocity="6"/>
  </joint>
  <link name="turret">
    <inertial>
      <origin xyz="0 0 0.075"/> <mass value="1.3"/>
      <inertia ixx="0.004" iyy="0.004" izz="0.0005" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/> <child link="upper_arm"/> <origin xyz="0 0 0.15"/> <axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.6" effort="20" velocity="6"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.15"/> <mass value="1.2"/>
      <inertia ixx="0.01" iyy="0.01" izz="0.0004" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/> <child link="forearm"/> <origin xyz="0 0 0.3"/> <axis xyz="0 1 0"/>
    <limit lower="-2.5" upper="2.5" effort="8" velocity="6"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.15"/> <mass value="0.65"/>
      <inertia ixx="0.005" iyy="0.005" izz="0.0002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </link>
  <joint name="flange" type="fixed">
    <parent link="forearm"/> <child link="tool"/> <origin xyz="0 0 0.25"/>
  </joint>
  <link name="tool"/>
</robot>
