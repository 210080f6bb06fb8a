"""ddor design --params: measures the coupling, and gives the joints that need it one design."""

import sys
from collections.abc import Sequence
from dataclasses import replace

from ddor_ros.cli.design_job import Outcome, notes_of, with_warnings, working_on
from ddor_ros.cli.experiment_bag import ExperimentBag
from ddor_ros.control.identification.coupled.fit import CoupledFit
from ddor_ros.control.models.design import JointDesigns
from ddor_ros.control.models.record import MAX_JOINTS
from ddor_ros.control.models.specification import Specification
from ddor_ros.control.pipeline.designer import design_from_fits, fit_each_plant
from ddor_ros.control.pipeline.grouping import group_joints
from ddor_ros.control.pipeline.request import Request
from ddor_ros.errors import DdorError, GainError, ParameterError

Outcomes = dict[tuple[str, ...], Outcome]


def coupled_where_needed(
    bags: Sequence[ExperimentBag],
    asked: dict[str, Specification],
    alone: dict[str, Outcome],
    refusals: dict[str, DdorError] | None = None,
) -> tuple[Outcomes, list[str]]:
    """Return the design of each group or single joint, and the reasons for that grouping.

    `alone` has the separate designs, as far as they could be made. The joints of a group whose
    design fails get none, and are added to `refusals`.
    """
    outcomes: Outcomes = {(joint,): outcome for joint, outcome in alone.items()}
    joints = [joint for joint in asked if joint in alone or _was_excited(bags, joint)]
    if len(joints) < 2:
        return outcomes, []
    print("measuring the coupling ...", file=sys.stderr, flush=True)
    try:
        if len(joints) > MAX_JOINTS:
            raise ParameterError(f"That takes at most {MAX_JOINTS} joints.")
        fits, warnings, dt = _fits(bags, joints, asked)
    except DdorError as error:
        warning = f"The coupling is not known, so separate loops may be unstable together. {error}"
        return _warned(outcomes, joints, warning), [warning]
    designs = [alone[joint].joints[0] if joint in alone else None for joint in joints]
    grouping = group_joints(fits, designs, joints, dt)
    for indices, reason in zip(grouping.groups, grouping.reasons, strict=True):
        group = tuple(joints[index] for index in indices)
        if len(group) == 1:
            continue
        print(f"designing {', '.join(group)} together ...", file=sys.stderr, flush=True)
        outcomes = {key: kept for key, kept in outcomes.items() if key[0] not in group}
        try:
            own = (fits, warnings, dt) if len(group) == len(joints) else _fits(bags, group, asked)
            outcomes[group] = _together(bags[0], group, asked, *own).checked()
        except DdorError as error:
            refusal = GainError(f"{reason} That design has failed. {error}")
            if refusals is None:
                raise refusal from None
            refusals |= dict.fromkeys(group, refusal)
    in_order = sorted(outcomes, key=lambda group: joints.index(group[0]))
    return {group: outcomes[group] for group in in_order}, grouping.reasons


def _was_excited(bags: Sequence[ExperimentBag], joint: str) -> bool:
    try:
        return all(bag.record_of(joint).u.std() > 0 for bag in bags)
    except DdorError:
        return False


def _fits(
    bags: Sequence[ExperimentBag], joints: Sequence[str], asked: dict[str, Specification]
) -> tuple[list[CoupledFit], list[str], float]:
    """Return a fit for each bag, the warnings so far, and the sample time."""
    plants = [bag.turns_of(joints) for bag in bags]
    each, dt = [replace(asked[joint], order=None) for joint in joints], plants[0][0].dt
    with working_on([]) as progress:
        request = Request(each, joints, dt, progress=progress)
        request.check()
        fits, warnings = fit_each_plant(plants, request)
    notes = notes_of([bag.record_of(joint) for bag in bags for joint in joints])
    return [fit for fit in fits if isinstance(fit, CoupledFit)], notes + warnings, dt


def _together(
    bag: ExperimentBag,
    group: tuple[str, ...],
    asked: dict[str, Specification],
    fits: list[CoupledFit],
    warnings: list[str],
    dt: float,
) -> Outcome:
    with working_on([]) as progress:
        request = Request([asked[joint] for joint in group], group, dt, progress=progress)
        pairs = zip(design_from_fits(fits, request, warnings)[0], group, strict=True)
    bound = JointDesigns(tuple(replace(own, binding=bag.binding(joint)) for own, joint in pairs))
    return Outcome(bound, bag.name, group, sum(len(piece) for fit in fits for piece in fit.pieces))


def _warned(outcomes: Outcomes, joints: Sequence[str], warning: str) -> Outcomes:
    return {
        key: replace(own, design=with_warnings(own.joints[0], [warning]))
        if key[0] in joints
        else own
        for key, own in outcomes.items()
    }
