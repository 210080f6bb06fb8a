/**:
  ros__parameters:
    joints: [elbow]
    interface: position
    designs: [residual.json]
    autostart: true
    safe_command: [0.1]
    hold: {kp: [2], kd: [0]}
    limits: {command_min: [-6], command_max: [6], position_max: [5], error: [20]}
    experiment: {band_hz: [1, 6], amplitude: [2]}
    duration: 3
    plant: {dt: 0.01, numerator: [20], denominator: [1, 10]}
    reference: {tones_hz: [2.3]}
