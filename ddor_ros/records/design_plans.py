"""The plans in a design file, read back and checked."""

from typing import Any

import numpy as np

from ddor_ros.control.models.arrays import whole
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.plans import GainDisc, LearningPlan, PaperPlan, Spectrum, TuningPlan
from ddor_ros.control.models.specification import MAX_LATE
from ddor_ros.control.models.uncertainty import Uncertainty
from ddor_ros.records.design_fields import frequencies, number, numbers, read, require
from ddor_ros.records.design_groups import as_stored, read_axis, read_spread, spread_content


def plan_content(plan: PaperPlan | TuningPlan) -> dict[str, Any]:
    """Return what is stored of a plan. JSON has no complex numbers, so a pole is a pair."""
    content = as_stored(plan)
    if isinstance(plan, LearningPlan):
        content["poles"] = np.column_stack([plan.poles.real, plan.poles.imag])
        content["spread"] = plan.spread and spread_content(plan.spread)
        if plan.payload is None:
            del content["payload"]
    return content


def paper_plan(stored: dict[str, Any], d: int, n: int) -> PaperPlan:
    """Read the plan for an internal model of order d and a plant of order n."""
    weight, dwell = (
        numbers(stored, "state_weight", (d + 2 * n,) * 2),
        numbers(stored, "dwell", (2,)),
    )
    low, high = (numbers(stored, key, (d,)) for key in ("theta_min", "theta_max"))
    require(np.allclose(weight, weight.T, atol=0), "state_weight", "It must be symmetric.")
    require(np.all(low <= high), "theta_min theta_max", "The lower corner must come first.")
    require(0 < dwell[0] <= dwell[1], "dwell", "It must be two positive times, the shorter first.")
    return PaperPlan(
        state_weight=weight,
        input_weight=number(stored, "input_weight"),
        theta_min=low,
        theta_max=high,
        forgetting=number(stored, "forgetting", 0, 1),
        dwell=dwell,
        tolerance=number(stored, "tolerance", 0, np.inf),
        max_jumps=whole("max_jumps", stored["max_jumps"], 0, 10**9),
    )


def tuning_plan(stored: dict[str, Any], n: int) -> TuningPlan:
    """Read the plan for tones alone."""
    uncertainty = read(stored, "uncertainty", _uncertainty)
    return TuningPlan(
        feedbacks=numbers(stored, "feedbacks", (-1, 2 * n)),
        recovery=numbers(stored, "recovery", (2 * n,)),
        uncertainty=uncertainty,
        max_sensitivity=number(stored, "max_sensitivity", 1),
        noise_share=number(stored, "noise_share"),
        effort=number(stored, "effort"),
        disturbance=numbers(stored, "disturbance", uncertainty.omegas.shape, 0),
    )


def _uncertainty(stored: dict[str, Any]) -> Uncertainty:
    omegas = frequencies(stored)
    squares = (numbers(stored, key, omegas.shape, 0) for key in ("denominator", "numerator"))
    cross = (numbers(stored, key, omegas.shape) for key in ("coupling_real", "coupling_imag"))
    return Uncertainty(omegas, *squares, *cross)


def learning_plan(stored: dict[str, Any], n: int) -> LearningPlan:
    """Read the plan of a design that learns."""
    tuning, poles = tuning_plan(stored, n), numbers(stored, "poles", (-1, 2)) @ [1, 1j]
    is_valid = np.abs(poles).max() < 1 and np.all(np.sort(poles) == np.sort(poles.conj()))
    require(is_valid, "poles", "The poles must be stable, and complex ones come in pairs.")
    return LearningPlan(
        **vars(tuning),
        poles=poles,
        prior=read(stored, "prior", _spectrum, len(poles)),
        drifts=numbers(stored, "drifts", (-1, len(poles))),
        late=whole("late", stored["late"], 0, MAX_LATE),
        excitation=number(stored, "excitation"),
        load_drift=number(stored, "wander", 0) if "wander" in stored else 0.0,
        spread=None if stored.get("spread") is None else read(stored, "spread", read_spread),
        axis=None if stored.get("axis") is None else read(stored, "axis", read_axis, n),
        payload=None if stored.get("payload") is None else read(stored, "payload", _disc),
    )


def _disc(stored: dict[str, Any]) -> GainDisc:
    centre = number(stored, "centre", 0, 0.5)
    return GainDisc(centre, number(stored, "radius", centre, 1 - centre))


def _spectrum(stored: dict[str, Any], m: int) -> Spectrum:
    def bank(own: dict[str, Any]) -> FilterBank:
        return FilterBank(numbers(own, "transition", (m, m)), numbers(own, "input", (m,)))

    predictor = numbers(stored, "predictor", (m,))
    return Spectrum(read(stored, "bank", bank), predictor, number(stored, "variance"))
