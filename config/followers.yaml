# Three different plants. Only the first sees the reference; each of the others follows the
# output of the one before.
/**:
  ros__parameters:
    followers: [motor, servo, flexible]
    duration: 8.0
    plant:
      dt: 0.004
      delay: 1
      noise: 0.002
    record:
      noise: 0.01
    reference:
      tones_hz: [2.1]
    design:
      band_hz: [0.5, 8.0]
      constant: true

/**/motor/plant:
  ros__parameters:
    plant:
      numerator: [2000.0]
      denominator: [1.0, 210.0, 2000.0]
      seed: 1

/**/servo/plant:
  ros__parameters:
    plant:
      numerator: [40.0]
      denominator: [1.0, 4.0, 0.0]
      seed: 2

/**/flexible/plant:
  ros__parameters:
    plant:
      numerator: [-20.0, 600.0]
      denominator: [1.0, 12.0, 600.0]
      seed: 3
