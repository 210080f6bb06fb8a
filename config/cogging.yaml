# A simulated motor with 12 slots and 14 poles, for the three commands of docs/ripple.md.
/**:
  ros__parameters:
    joints: [motor]
    interface: velocity
    command_interface: effort
    designs: [motor.json]
    autostart: true
    set_point: [3.0]
    hold:
      kp: [2.0]
      kd: [0.12]
    limits:
      command_min: [-3.0]
      command_max: [3.0]
    experiment:
      bag: cogging_bag
      band_hz: [0.5, 50.0]
      signal: binary
      amplitude: [0.1]
      speed: [4.0]
      duration: 8.0
      ramp: 0.5
      keep_holding: false
    design:
      band_hz: [0.5, 20.0]
      tones: 1
      per_turn: [1.0, 400.0]
    # The rest is for the simulation, which shares its computer and may stall.
    patience: 0.4
    measurement_timeout: 0.5
    command_timeout: 0.5
    duration: 12.0
    plant:
      dt: 0.002
      numerator: [1500.0]
      denominator: [1.0, 1.0]
      noise: 0.02
      friction: [0.02]
      ripple_orders: [84.0, 168.0, 14.0, 28.0, 12.0, 24.0, 42.0, 83.0, 85.0, 1.0]
      ripple_amplitudes: [0.12, 0.018, 0.035, 0.015, 0.025, 0.01, 0.008, 0.007, 0.006, 0.01]
      ripple_phases: [0.4, 2.1, -1.3, 2.8, 0.9, -2.2, 1.6, -0.5, 3.0, -1.9]
