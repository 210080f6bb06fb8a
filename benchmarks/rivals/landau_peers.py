"""All controllers on Landau's rig, against two tones."""

import math

import numpy as np

from benchmarks.landau import BAND, RATE, Rig
from benchmarks.markdown import markdown
from benchmarks.plants import Case
from benchmarks.rivals.comparison import HEAD, cells, contenders
from benchmarks.scoring import Score
from ddor_ros.report.summary import lock_sample, rms

NEEDS_DATA = True
TONES = (60, 80)


def table() -> str:
    """The rig's noise is over 2% of the tones, so locked means under three times the noise."""
    rig, rows = Rig(), []
    for who, controller in contenders(Case(rig.plant, BAND, TONES), rig.record(), 0.0):
        if controller is None:
            rows.append([who, "no design", "", "", ""])
            continue
        output, alone, command = rig.run(controller, np.outer(TONES, np.ones(15 * RATE)))
        lock, end = lock_sample(output, 3 * rms(rig.noise), RATE // 20), slice(-3 * RATE, None)
        score = Score(
            math.inf if lock is None else lock * TONES[0] / RATE,
            20 * math.log10(rms(alone[end]) / rms(output[end])),
            np.abs(output).max() / np.abs(alone).max(),
        )
        rows.append([who, *cells(score, command)])
    return markdown(HEAD, rows)
