# A simulated arm and its URDF, for the three commands of docs/arms.md.
/**:
  ros__parameters:
    joints: [base, shoulder, elbow]
    urdf: arm.urdf
    designs: [whole_arm.json]
    experiment: {bag: whole_arm_bag, box: [0.5], keep_holding: false}
    arm: {payload: 0.5}
    # For a real robot, leave out the rest and keep_holding.
    autostart: true
    patience: 0.4
    measurement_timeout: 0.5
    command_timeout: 0.5
    reference:
      waypoints: [0.4, 0.1, 1.5, -0.3, 0.7, 0.9, 0.0, 0.4, 1.2]
    plant:
      mujoco: arm.xml
      dt: 0.004
      encoder_step: 0.00005
      payload: 0.5
      payload_times: [45.0]
