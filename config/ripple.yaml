# A motor holds its speed against a ripple at its input, in real time and with a limited command.
/**:
  ros__parameters:
    lockstep: false
    duration: 10.0
    measurement_timeout: 0.5
    set_point: [1.0]
    plant:
      dt: 0.004
      numerator: [2000.0]
      denominator: [1.0, 210.0, 2000.0]
      noise: 0.001
      saturation: [-5.0, 5.0]
      disturbance_hz: [4.3]
      disturbance_amplitudes: [1.0]
    record:
      noise: 0.01
    design:
      band_hz: [1.0, 15.0]
      constant: true
      u_limits: [-5.0, 5.0]
