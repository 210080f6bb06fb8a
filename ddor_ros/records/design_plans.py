"""The plans in a design file, read back and checked."""

from dataclasses import fields
from typing import Any

import numpy as np

from ddor_ros.control.arrays import finite_array, positive, whole
from ddor_ros.control.models.filter_bank import FilterBank
from ddor_ros.control.models.plans import LearningPlan, PaperPlan, TuningPlan
from ddor_ros.control.models.specification import MAX_LATE
from ddor_ros.control.models.spectrum import Spectrum
from ddor_ros.control.models.uncertainty import Uncertainty
from ddor_ros.errors import ParameterError
from ddor_ros.records.design_groups import (
    STORED_AS,
    as_stored,
    read_axis,
    read_spread,
    spread_content,
)


def plan_content(plan: PaperPlan | TuningPlan) -> dict[str, Any]:
    """Return what is stored of a plan. JSON has no complex numbers, so a pole is a pair."""
    content = as_stored(plan)
    if isinstance(plan, LearningPlan):
        content["poles"] = np.column_stack([plan.poles.real, plan.poles.imag])
        content["spread"] = plan.spread and spread_content(plan.spread)
    return content


def paper_plan(stored: dict[str, Any], d: int, n: int) -> PaperPlan:
    """Read the plan for an internal model of order d and a plant of order n."""
    return PaperPlan(
        state_weight=finite_array("state_weight", stored["state_weight"], (d + 2 * n, d + 2 * n)),
        input_weight=positive("input_weight", stored["input_weight"]),
        theta_min=finite_array("theta_min", stored["theta_min"], (d,)),
        theta_max=finite_array("theta_max", stored["theta_max"], (d,)),
        forgetting=positive("forgetting", stored["forgetting"]),
        dwell=finite_array("dwell", stored["dwell"], (2,)),
        tolerance=positive("tolerance", stored["tolerance"]),
        max_jumps=whole("max_jumps", stored["max_jumps"], 0, 10**9),
    )


def tuning_plan(stored: dict[str, Any], n: int) -> TuningPlan:
    """Read the plan for tones alone."""
    bounds = stored["uncertainty"]
    shape = (max(len(bounds["angles"]), 2),)
    names = [STORED_AS.get(field.name, field.name) for field in fields(Uncertainty)]
    rows = max(len(stored["feedbacks"]), 1)
    return TuningPlan(
        feedbacks=finite_array("feedbacks", stored["feedbacks"], (rows, 2 * n)),
        recovery=finite_array("recovery", stored["recovery"], (2 * n,)),
        uncertainty=Uncertainty(*(finite_array(name, bounds[name], shape) for name in names)),
        max_sensitivity=positive("max_sensitivity", stored["max_sensitivity"]),
        noise_share=positive("noise_share", stored["noise_share"]),
        effort=positive("effort", stored["effort"]),
        disturbance=finite_array("disturbance", stored["disturbance"], shape),
    )


def learning_plan(stored: dict[str, Any], n: int) -> LearningPlan:
    """Read the plan of a design that learns."""
    tuning, prior, m = tuning_plan(stored, n), stored["prior"], len(stored["poles"])
    poles = finite_array("poles", stored["poles"], (m, 2)) @ [1, 1j]
    if np.abs(poles).max() >= 1 or np.sum(poles.imag > 0) != np.sum(poles.imag < 0):
        raise ParameterError("poles must be stable, and complex ones come in pairs.")
    bank = FilterBank(
        finite_array("The bank's transition", prior["bank"]["transition"], (m, m)),
        finite_array("The bank's input", prior["bank"]["input"], (m,)),
    )
    return LearningPlan(
        **vars(tuning),
        poles=poles,
        prior=Spectrum(
            bank,
            finite_array("predictor", prior["predictor"], (m,)),
            positive("variance", prior["variance"]),
        ),
        drifts=finite_array("drifts", stored["drifts"], (max(len(stored["drifts"]), 1), m)),
        late=whole("late", stored["late"], 0, MAX_LATE),
        excitation=positive("excitation", stored["excitation"]),
        load_drift=positive("wander", stored["wander"]) if stored.get("wander") else 0.0,
        spread=read_spread(stored["spread"]) if stored.get("spread") else None,
        axis=read_axis(stored["axis"], n) if stored.get("axis") else None,
    )
