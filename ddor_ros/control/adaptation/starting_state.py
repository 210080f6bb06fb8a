"""The state with which a gain for new tones takes over."""

import numpy as np

from ddor_ros.control.adaptation.spectrum_fit import tapered
from ddor_ros.control.adaptation.tone_search import Tones
from ddor_ros.control.arrays import Array
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.gain import Gain
from ddor_ros.control.models.internal_model import ToneModel
from ddor_ros.control.models.orthonormal import run_bank
from ddor_ros.control.models.plans import LearningPlan
from ddor_ros.control.models.plant_model import PlantModel


def starting_state(
    model: PlantModel, plan: LearningPlan, gain: Gain, tones: Tones, residuals: Array
) -> Array:
    """Return [η; ξ] as if the gain had always run on these tones, and lately on the rest too.

    The weights on η and on ξ largely cancel each other. So both must have seen the same past, or
    their difference kicks the command.

    Args:
        model: The plant.
        plan: Holds the bank.
        gain: The gain that is to start.
        tones: Those of its internal model, for the sample after the last residual.
        residuals: The samples that the tones were fitted to.
    """
    internal, size = gain.internal, len(gain.injection)
    assert isinstance(internal, ToneModel)
    values = np.append(tones.phasors, [tones.offset] * internal.constant)
    rest = residuals - tones.wave(tones.sample + np.arange(-len(residuals), 0))
    rest = np.append((rest - tones.offset * internal.constant) * tapered(len(rest)), 0.0)
    filters = gain.on_residual(model)
    observer = FilterBank(filters.transition[:size, :size], filters.input[:size])
    steady = (plan.prior.bank.response(internal.poles[: len(values)]) @ values).real
    return np.concatenate(
        [
            internal.pack(values) + observer.run(rest)[:, -1],
            steady + run_bank(plan.poles, rest)[:, -1],
        ]
    )
