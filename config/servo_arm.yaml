# A simulated arm with six position servos, for the three commands of docs/robot.md.
/**:
  ros__parameters:
    joints: [base, shoulder, elbow, roll, pitch, flange]
    interface: position
    command_interface: position
    designs: [base.json, shoulder.json, elbow.json, roll.json, pitch.json, flange.json]
    autostart: true
    limits:
      position_min: [-2.5]
      position_max: [2.5]
      velocity: [3.0]
    experiment:
      bag: servo_arm_bag
      band_hz: [0.5, 4.0]
      amplitude: [0.03]
      duration: 8.0
      ramp: 0.5
    # The rest is for the simulation, which shares its computer and may stall.
    patience: 0.4
    measurement_timeout: 0.5
    command_timeout: 0.5
    duration: 20.0
    reference:
      waypoints: [
        0.8, 0.7, 0.7, 0.6, 0.3, 1.0,
        -0.2, 0.1, 1.5, -0.4, 1.1, 0.2,
        0.0, 0.4, 1.2, 0.0, 0.8, 0.0]
    plant:
      mujoco: servo_arm.xml
      dt: 0.008
      encoder_step: 0.00002
