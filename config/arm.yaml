# A simulated arm, for the three commands of docs/robot.md. For a real robot, leave out the plant.
/**:
  ros__parameters:
    joints: [base, shoulder, elbow]
    interface: position
    designs: [base.json, shoulder.json, elbow.json]
    autostart: true
    # A simulation shares its computer and may stall. Leave these three out on a real robot.
    patience: 0.4
    measurement_timeout: 0.5
    command_timeout: 0.5
    safe_command: [0.0, -2.7, -1.2]  # about the torque that gravity asks for
    hold:
      kp: [15.0, 30.0, 8.0]
      kd: [1.5, 3.0, 0.8]
    limits:
      command_min: [-15.0, -20.0, -8.0]
      command_max: [15.0, 20.0, 8.0]
      position_min: [-1.0, -0.5, 0.2]
      position_max: [1.0, 1.3, 2.2]
      velocity: [6.0]
    experiment:
      bag: arm_bag
      band_hz: [0.5, 4.0]
      amplitude: [3.0, 5.0, 1.5]
      duration: 12.0
      keep_holding: false
    reference:
      tone_joints: [base, shoulder, elbow]
      tones_hz: [0.7, 1.1, 1.6]
      amplitudes: [0.2, 0.15, 0.2]
      offset: [0.0, 0.4, 1.2]
      ramp: 1.0
    plant:
      mujoco: arm.xml
      dt: 0.005
      encoder_step: 0.00005
