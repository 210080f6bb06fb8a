# A drive with a resonance at 8 Hz follows three tones and a constant, from a noisy record.
/**:
  ros__parameters:
    duration: 18.0
    plant:
      dt: 0.002
      numerator: [75000.0]
      denominator: [1.0, 7.0, 2512.0, 7500.0]
      delay: 1
      noise: 0.0132
    record:
      duration: 20.0
      noise: 0.01
    reference:
      tones_hz: [2.2, 5.1, 12.0]
      phases: [0.4, 2.9, 4.6]
      offset: [0.5]
    design:
      band_hz: [1.0, 20.0]
      tones: 3
      constant: true
