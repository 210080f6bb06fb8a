"""All controllers on Landau's rig, against two tones."""

import math

import numpy as np

from benchmarks.landau import BAND, RATE, Rig
from benchmarks.markdown import markdown
from benchmarks.plants import Case
from benchmarks.rivals.comparison import NAMES, from_the_record, from_the_truth
from ddor_ros.report.summary import lock_sample, rms

NEEDS_DATA = True
TONES = (60, 80)


def table() -> str:
    """The rig's noise is over 2% of the tones, so locked means under three times the noise."""
    rig, rows = Rig(), [["attenuation, dB"], ["lock, periods"]]
    case = Case(rig.plant, BAND, TONES)
    for controller in from_the_record(case, rig.record(), 0.0) + from_the_truth(case, 0.0):
        output, alone, _ = rig.run(controller, np.outer(TONES, np.ones(15 * RATE)))
        lock, end = lock_sample(output, 3 * rms(rig.noise), RATE // 20), slice(-3 * RATE, None)
        rows[0].append(f"{20 * math.log10(rms(alone[end]) / rms(output[end])):.0f}")
        rows[1].append("never" if lock is None else f"{lock * TONES[0] / RATE:.1f}")
    return markdown(["", *NAMES], rows)
