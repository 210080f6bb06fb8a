"""All controllers on Landau's rig, against two tones."""

import numpy as np

from benchmarks.comparison import HEAD, cells, contenders
from benchmarks.landau import BAND, RATE, Rig
from benchmarks.markdown import markdown
from benchmarks.plants import Case
from benchmarks.scoring import Score

NEEDS_DATA = True
TONES = (60, 80)


def table() -> str:
    """Score the output without the rig's noise, which no controller can remove."""
    rig, rows = Rig(), []
    for who, controller in contenders(Case(rig.plant, BAND, TONES), rig.record(), 0.0):
        if controller is None:
            rows.append([who, "no design", "", "", ""])
            continue
        output, alone, command = rig.run(controller, np.outer(TONES, np.ones(15 * RATE)))
        noise = rig.noise[: len(output)]
        # Both tones repeat after three periods of the slower one.
        score = Score.of(output - noise, alone - noise, 3 * RATE // TONES[0])
        rows.append([who, *cells(Score(3 * score.lock, score.attenuation, score.peak), command)])
    return markdown(HEAD, rows)
