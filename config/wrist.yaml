# A simulated differential wrist, for the three commands of docs/coupled.md. Both of its motors turn
# both of its joints.
/**:
  ros__parameters:
    joints: [pitch, roll]
    interface: position
    command_interface: effort
    designs: [wrist.json]
    autostart: true
    limits:
      command_min: [-5.0]
      command_max: [5.0]
    experiment:
      bag: wrist_bag
      band_hz: [1.0, 6.0]
      amplitude: [1.0]
      duration: 6.0
      ramp: 0.5
    reference:
      tone_joints: [pitch, roll]
      tones_hz: [1.3, 2.1]
      amplitudes: [0.2, 0.3]
      ramp: 1.0
    # The rest is for the simulation, which shares its computer and may stall.
    patience: 0.4
    measurement_timeout: 0.5
    command_timeout: 0.5
    duration: 10.0
    plant:
      dt: 0.005
      # The states are both angles and both speeds. A spring centres each joint.
      a: [0.0, 0.0, 1.0, 0.0,   0.0, 0.0, 0.0, 1.0,   -20.0, 0.0, -4.0, 0.0,   0.0, -30.0, 0.0, -9.0]
      b: [0.0, 0.0,   0.0, 0.0,   20.0, 20.0,   -50.0, 50.0]
      c: [1.0, 0.0, 0.0, 0.0,   0.0, 1.0, 0.0, 0.0]
      noise: 0.00005
