# The example of Liu, Wang and Yi: an unstable, non-minimum-phase plant follows a tone of 2 rad/s.
# The paper gives no step, Q, R, dwell time or admissible set; those are this package's choice.
/**:
  ros__parameters:
    duration: 160.0
    plant:
      dt: 0.05
      a: [1.0, 1.0, 1.0, -1.0, 0.0, 1.0, 1.0, 1.0, 0.0]
      b: [0.0, 1.0, 2.0]
      c: [-1.0, 1.0, 0.0]
    record:
      duration: 10.0
      tones_hz: [0.7957747154594768, 1.5915494309189535, 2.3873241463784303, 3.183098861837907]
      amplitudes: [1.0, 2.0, 3.0, 4.0]
      initial_spread: 1.0
    reference:
      s: [0.0, -2.0, 2.0, 0.0]
      c: [-2.0, -5.066059182116889]
      w0: [1.0, 1.0]
    design:
      band_hz: [0.1, 1.0]
      method: paper
      solver: scs
    paper:
      filter_rates: [1.0, 2.0, 3.0]
      filter_gains: [1.0, 2.0, 3.0]
      column_step: 0.1
      theta0: [1.0, -1.0]
      theta_min: [-10.0, -10.0]
      theta_max: [10.0, 10.0]
      forgetting: 0.9
      dwell: [25.0, 30.0]
      max_jumps: 70
