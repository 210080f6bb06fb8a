"""Tries a gain on the recent residual, which does not depend on the command."""

import numpy as np
from scipy import fft

from ddor_ros.control.models.arrays import Array
from ddor_ros.control.synthesis.loop_shaping import ShapedGain

#: The most samples that are replayed, which is six seconds at 500 Hz.
LONGEST = 3072
#: The samples over which the residual is led back to zero after its end.
_RUN_OUT = 64
#: A new gain may cost this many times as much as the one in force: 20% more error.
_NO_WORSE = 1.44
#: The gain in force has failed once it leaves this many times the power that it used to.
_FAILED = 6.0


class Replay:
    """What any gain would have left of a stretch of the residual, of which the last are `young`."""

    def __init__(self, residuals: Array, young: int) -> None:
        count = self._count = len(residuals)
        # The responses are interpolated, so they would ring at an edge. Both ends are made smooth.
        level = residuals - np.median(residuals[: count // 2 + 1])
        ramp = np.sin(np.linspace(0, np.pi / 2, count // 4)) ** 2
        level[: len(ramp)] *= ramp
        beyond = 2 * level[-1] - level[-2 : -_RUN_OUT - 2 : -1]
        beyond *= np.cos(np.linspace(0, np.pi / 2, len(beyond))) ** 2
        self._length = fft.next_fast_len(2 * count + len(beyond), real=True)
        self._spectrum = fft.rfft(np.append(level, beyond), self._length)
        self._omegas = 2 * np.pi * fft.rfftfreq(self._length)
        self._young = slice(count - min(young, count // 2), count)
        self._old = slice(len(ramp), self._young.start)

    def admits(
        self, new: ShapedGain, old: ShapedGain, has_clipped: bool, other: "Replay | None" = None
    ) -> bool:
        """Say whether the new gain is no worse. It may give up error to keep off the limits, but
        only if the command has really reached them.

        A few samples flatter a gain that was made from them. So unless the old one has failed on
        the young samples, the whole later half counts. It may have an `other` residual.
        """
        other = other or self
        judged = self._young if other.has_failed(old) else slice(self._count // 2, None)
        ours, its = (
            replay._squares(gain, 0)[judged].mean()
            + new.price * has_clipped * replay._squares(gain, 1)[judged].mean()
            + gain.reserve
            for replay, gain in ((self, new), (other, old))
        )
        return bool(ours <= _NO_WORSE * its)

    def has_failed(self, gain: ShapedGain) -> bool:
        """Say whether a gain leaves far more of the young samples than of those before."""
        squares = self._squares(gain, 0)
        return bool(squares[self._young].mean() > _FAILED * squares[self._old].mean())

    def _squares(self, gain: ShapedGain, row: int) -> Array:
        response = np.interp(self._omegas, gain.omegas, gain.responses[row])
        return np.asarray(fft.irfft(response * self._spectrum, self._length)[: self._count] ** 2)
