"""Fits an arm's parameters to a log, drawn towards the URDF's where the log says little."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg, optimize

from ddor_ros.control.identification.arm.links import LinkFamily
from ddor_ros.control.identification.arm.motion import Motion, motions_of
from ddor_ros.control.identification.arm.regression import ArmRegression
from ddor_ros.control.identification.fit import Progress, silent
from ddor_ros.control.models.arm.rigid_arm import GRAVITY, RigidArm
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.record import Record

#: A model with more freedom is taken if it lowers χ² by this share, since the misses of a real arm
#: are no noise, and also by the second figure, which chance does not reach.
_CLEARLY, _BEYOND_CHANCE = 0.15, 40.0
#: The deviation of the log of a fitted scale, and of gravity's direction in radians.
_SCALE, _TILT = 0.7, 0.5
#: A rotor takes at least this share of its joint's command, which keeps M positive definite.
_LEAST_ROTOR = 1e-6
#: The share of a log that is fitted for the score, and the models that stand for the fit's scatter.
_FITTED, _DRAWS = 0.75, 12
#: A joint's command shows its scale if the URDF's torque explains this share of its variance.
_SHOWN = 0.3

#: Where rigid bodies miss more than this share of the commands, the arm may flex. The cutoff is
#: then halved while that lowers the miss to the second share, down to the last figure in Hz.
_RIGID, _CALMER, _LOWEST = 0.1, 0.6, 1.8
#: The speeds at which friction may reach its size, as shares of the joint's usual one, and the
#: seconds by which it may be early or late.
_CREEPS, _LEADS = np.geomspace(0.004, 0.3, 9), (-0.008, -0.004, 0.0, 0.003, 0.006, 0.01, 0.015)


@dataclass(frozen=True, eq=False)
class ArmFit:
    """A fitted arm, and what its loops are designed from.

    Attributes:
        model: The arm.
        motions: The log.
        poses: Positions from all over it.
        draws: Other arms that the log allows about as well.
        leads: The seconds by which each joint's friction turns round before the joint does.
        notes: What a user should know of the fit.
    """

    model: RigidArm
    motions: list[Motion]
    poses: Array
    draws: list[RigidArm]
    leads: Array
    notes: list[str]


class _Problem:
    """One hypothesis. Its unknowns are each link's changes, each joint's rotor, viscous and dry
    friction and offset, the log of each scale, and two tilts of gravity."""

    def __init__(
        self, prior: RigidArm, sizes: Array, frees_scale: bool = False, frees_tilt: bool = False
    ) -> None:
        count, self.prior, self.sizes = len(prior), prior, sizes
        self._family = LinkFamily(prior)
        self._units = sizes * np.abs(prior.scale)[:, None]
        self._scale = _SCALE * frees_scale
        self._across = np.zeros((3, 2))
        if frees_tilt:
            self._across = _TILT * GRAVITY * linalg.null_space(prior.gravity[None])
        self._ends = np.cumsum([10 * count, 4 * count, count])
        self.unknowns = np.zeros(15 * count + 2)
        self._lowest = self.unknowns - np.inf
        own = np.split(self._lowest, self._ends)[1].reshape(count, 4)
        own[:, :3] = _LEAST_ROTOR, 0.0, 0.0
        self.unknowns[np.isfinite(self._lowest)] = 0.05
        self.cost, self.slopes = np.inf, np.zeros(0)

    def arm(self, unknowns: Array) -> RigidArm:
        changes, own, scales, tilts = np.split(unknowns, self._ends)
        rotor, viscous, dry, offset = (own.reshape(-1, 4) * self._units).T
        gravity = self.prior.gravity + self._across @ tilts
        return replace(
            self.prior,
            links=self._family.links(changes.reshape(-1, 10)),
            gravity=gravity * np.linalg.norm(self.prior.gravity) / (np.linalg.norm(gravity) or 1),
            rotor=rotor,
            viscous=viscous,
            dry=dry,
            offset=offset,
            scale=self.prior.scale * np.exp(self._scale * scales),
        )

    def solve(self, rows: Array) -> "_Problem":
        found = optimize.least_squares(
            self._misses,
            self.unknowns,
            self._slopes,
            (self._lowest, np.inf),
            x_scale="jac",
            ftol=1e-5,
            max_nfev=60,
            args=(rows,),
        )
        self.unknowns, self.cost, self.slopes = found.x, 2 * found.cost, found.jac
        return self

    def draws(self) -> list[RigidArm]:
        root = np.linalg.qr(self.slopes, mode="r")
        steps = linalg.solve(root, np.random.default_rng(0).normal(size=(len(root), _DRAWS)))
        # Many changes cancel each other only to the first order, so they are made small first.
        here = self.arm(self.unknowns)
        near = (self.arm(self.unknowns + 1e-4 * step) for step in steps.T)
        return [
            replace(
                here,
                **{
                    name: getattr(here, name) + 1e4 * (getattr(own, name) - getattr(here, name))
                    for name in ("links", "rotor", "scale")
                },
            )
            for own in near
        ]

    @np.errstate(all="ignore")
    def _misses(self, unknowns: Array, rows: Array) -> Array:
        misses = predicted(self.arm(unknowns), rows[..., :-1]) - rows[..., -1]
        return np.append(misses, unknowns)

    def _slopes(self, unknowns: Array, rows: Array) -> Array:
        arm, count = self.arm(unknowns), len(rows)
        columns = rows[..., :-1] / arm.scale[:, None, None]
        on_links = columns[..., : 10 * count].reshape(count, -1, count, 10).copy()
        weighed = columns[..., 10 * count : -4].reshape(count, -1, 3, count, 4)
        on_links[..., :4] += np.einsum("jrglp,g->jrlp", weighed, arm.gravity)
        changes = self._family.slopes(unknowns[: 10 * count].reshape(-1, 10))
        nudged = (unknowns + 1e-6 * step for step in np.eye(len(unknowns))[-2:])
        turns = 1e6 * np.array([self.arm(own).gravity - arm.gravity for own in nudged])
        parts = [
            np.einsum("jrlp,lpc->jrlc", on_links, changes).reshape(-1, 10 * count),
            linalg.block_diag(*(columns[..., -4:] * self._units[:, None])),
            linalg.block_diag(*(-self._scale * predicted(arm, rows[..., :-1])[..., None])),
            np.einsum("jrglp,lp->jrg", weighed, arm.links[:, :4]).reshape(-1, 3) @ turns.T,
        ]
        return np.vstack([np.hstack(parts), np.eye(len(unknowns))])


def predicted(arm: RigidArm, columns: Array) -> Array:
    """Return each joint's commands for the columns of an `ArmRegression`."""
    shared = np.append(arm.links, np.outer(arm.gravity, arm.links[:, :4]))
    own = np.column_stack([arm.rotor, arm.viscous, arm.dry, arm.offset])
    torques = columns[..., :-4] @ shared + np.einsum("jrc,jc->jr", columns[..., -4:], own)
    return np.asarray(torques / arm.scale[:, None])


def fit_arm(
    records: Sequence[Record], prior: RigidArm, finds_gravity: bool, progress: Progress = silent
) -> ArmFit:
    """Return the fit of a URDF's arm to logs of it, or raise RecordError."""
    progress("fitting the arm")
    motions = motions_of(records, prior.kinematics)
    regression = ArmRegression.of(motions, prior)
    while regression.miss > _RIGID and motions[0].cutoff >= 2 * _LOWEST:
        slower = [replace(own, cutoff=own.cutoff / 2) for own in motions]
        if (other := ArmRegression.of(slower, prior)).miss > _CALMER * regression.miss:
            break
        motions, regression = slower, other
    best = _best_hypothesis(regression, prior, finds_gravity)
    model, draws = best.arm(best.unknowns), best.draws()
    progress("checking the arm's fit")
    seen = int(_FITTED * len(regression.poses))
    partial = best.arm(best.solve(regression.compressed(seen)).unknowns)
    wanted = regression.commands[:, seen:]
    miss = predicted(partial, regression.columns[:, seen:]) - wanted
    spread = np.maximum(wanted.std(axis=1), regression.commands.std(axis=1) / 2)
    q, v = (np.vstack([own.states()[kind] for own in motions]) for kind in (0, 1))
    creep, leads = _turning(model, regression, motions)
    model = replace(
        model,
        delay=max(regression.delay, 0.0),
        creep=creep,
        validation_fit=100 * (1 - np.sqrt((miss**2).mean(axis=1)) / spread),
        covered_positions=np.column_stack([q.min(axis=0), q.max(axis=0)]),
        covered_speeds=np.column_stack([v.min(axis=0), v.max(axis=0)]),
    )
    return ArmFit(model, motions, regression.poses, draws, leads, _notes(model, prior))


def _turning(
    arm: RigidArm, regression: ArmRegression, motions: Sequence[Motion]
) -> tuple[Array, Array]:
    """Return the speeds over which friction turns round, and the seconds by which it is early.

    A log that shakes a joint would make a friction that is only early or late look soft.
    """
    bare = predicted(replace(arm, dry=0 * arm.dry), regression.columns)
    friction = ((regression.commands - bare) * arm.scale[:, None]).T
    usual, tried, misses = regression.columns[..., -3].std(axis=1), [], []
    for share, lead in itertools.product(_CREEPS, _LEADS):
        pieces = zip(motions, regression.instants, strict=True)
        ways = [own.smooth(own.directions(share * usual, lead))[at] for own, at in pieces]
        misses.append(np.abs(friction - arm.dry * np.vstack(ways)).mean(axis=0))
        tried.append((share, lead))
    shares, leads = np.array(tried)[np.argmin(misses, axis=0)].T
    return shares * usual, leads


def _best_hypothesis(regression: ArmRegression, prior: RigidArm, finds_gravity: bool) -> _Problem:
    """Take the commands for torques, and gravity for the given one, unless the log refutes it."""
    rows, columns = regression.compressed(), regression.columns
    # Each of a joint's own parameters could by itself account for all of its command.
    powers = np.mean(regression.commands**2, axis=1, keepdims=True)
    sizes = np.sqrt(powers / np.mean(columns[..., -4:] ** 2, axis=1))

    def fitted(gravity: Array, frees_tilt: bool = False) -> _Problem:
        arm = replace(prior, gravity=gravity)
        scaled = _Problem(
            replace(arm, scale=_first_scales(arm, regression)), sizes, True, frees_tilt
        )
        return _simpler(_Problem(arm, sizes, False, frees_tilt).solve(rows), scaled.solve(rows))

    best = fitted(prior.gravity)
    if not finds_gravity:
        return best
    steps = np.array([own for own in itertools.product(range(-2, 3), repeat=3) if any(own)])
    ways = np.unique(GRAVITY * steps / np.linalg.norm(steps, axis=1)[:, None], axis=0)
    way = min(ways, key=lambda own: _unexplained(replace(prior, gravity=own), regression))
    axis = GRAVITY * np.sign(way) * (np.arange(3) == np.abs(way).argmax()) + 0.0
    mounted = best if np.array_equal(axis, prior.gravity) else fitted(axis)
    return _simpler(best, _simpler(fitted(0 * axis), _simpler(mounted, fitted(way, True))))


def _simpler(simple: _Problem, free: _Problem) -> _Problem:
    return free if free.cost < (1 - _CLEARLY) * simple.cost - _BEYOND_CHANCE else simple


def _on_the_urdf(arm: RigidArm, regression: ArmRegression) -> tuple[Array, Array, Array]:
    """Regress each command on the URDF's torque and the joint's own terms, all of one sign.

    Returns:
        The factor on that torque with the sign, the share of the variance that it explains, and
        the log of what is left.
    """
    bare = replace(arm, viscous=0 * arm.viscous, dry=0 * arm.dry)
    found = []
    for torque, own, u in zip(
        predicted(bare, regression.columns), regression.columns, regression.commands, strict=True
    ):
        terms = np.column_stack([torque, own[:, -4:-1]])
        terms, u = terms - terms.mean(axis=0), u - u.mean()
        fits: list[tuple[Any, ...]] = [(*optimize.nnls(terms, sign * u), sign) for sign in (1, -1)]
        weights, left, sign = min(fits, key=lambda fit: fit[1])
        share = np.var(weights[0] * torque) / np.var(u)
        found.append((sign * max(weights[0], 1e-300), share, np.log(left + 1e-300)))
    factors, shares, logs = np.transpose(found)
    return factors, shares, logs


def _unexplained(arm: RigidArm, regression: ArmRegression) -> float:
    return float(_on_the_urdf(arm, regression)[2].sum())


def _first_scales(arm: RigidArm, regression: ArmRegression) -> Array:
    """Return scales to start from. A joint that does not show its own gets that of the others."""
    factors, shares, _ = _on_the_urdf(arm, regression)
    is_shown = shares >= min(_SHOWN, shares.max())
    usual = np.median(np.abs(factors[is_shown]))
    return np.asarray(np.sign(factors) / np.where(is_shown, np.abs(factors), usual).clip(1e-9))


def _notes(model: RigidArm, prior: RigidArm) -> list[str]:
    notes = []
    if not model.gravity.any() and prior.gravity.any():
        notes.append("The commands hold no gravity, so the driver is taken to compensate it.")
    elif not np.allclose(model.gravity, prior.gravity):
        vector = ", ".join(f"{part:.2f}" for part in model.gravity.round(2) + 0)
        notes.append(f"The base is not mounted as the URDF says: gravity is ({vector}) m/s².")
    if opposed := [name for name, own in zip(model.joints, model.scale, strict=True) if own < 0]:
        notes.append(f"A positive command moves {', '.join(opposed)} against the URDF's axis.")
    return notes
