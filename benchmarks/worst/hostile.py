"""Each kind of hostile joint, on three machines. A figure of 1 just meets its target."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from benchmarks.markdown import markdown, over_seeds
from benchmarks.scoring import on_each_seed
from benchmarks.tasks import load_of
from benchmarks.worst.machines import AXES, FRICTIONS, SERVOS, WHEELS, Machine, Running, designed
from ddor_ros import Regulator
from ddor_ros.control.models.arrays import Array
from ddor_ros.control.models.tracker import minimum_jerk
from ddor_ros.report.summary import rms

_PREVIEW, _REST, _SPEED = 100, 3.0, 10.0
Figures = dict[str, float]


def move(start: float, goal: float, count: int) -> Array:
    """Return a minimum-jerk move."""
    return start + (goal - start) * minimum_jerk(count)


def moves_and_rests(dt: float, seed: int, moves: int = 6) -> tuple[Array, list[slice]]:
    """Return a path, and the last two thirds of each of its rests."""
    rng, path, rests, rest = np.random.default_rng([seed, 6]), np.zeros(50), [], round(_REST / dt)
    for _ in range(moves):
        goal, count = rng.uniform(-0.5, 0.5), round(rng.uniform(0.7, 1.2) / dt)
        path = np.concatenate([path, move(path[-1], goal, count), np.full(rest, goal)])
        rests.append(slice(len(path) - 2 * rest // 3, len(path)))
    return path, rests


def follow(
    running: Running,
    regulator: Regulator,
    path: Array,
    meddle: Callable[[int, float], float] = lambda k, y: y,
) -> tuple[Array, list[str]]:
    """Return the rows of `Running.run` and each sample's notice. `meddle` gets each reading."""
    notices = []

    def control(k: int, y: float) -> float:
        command = regulator.follow(meddle(k, y), path[k : k + _PREVIEW + 1])
        notices.append(regulator.notice)
        return command

    # The path stands after its end, so that the preview keeps its length.
    count, path = len(path), np.pad(path, (0, _PREVIEW), "edge")
    return running.run(control, count), notices


def _at_rest(machine: Machine, seed: int, moves: int) -> tuple[float, float, float]:
    """Return the most motion within a rest, the largest error at the end of one, and the RMS."""
    path, rests = moves_and_rests(machine.dt, seed, moves)
    error = follow(Running(machine, seed), Regulator(designed(machine, seed)), path)[0][0] - path
    ends = [abs(error[rest][-1]) for rest in rests]
    return max(np.ptp(error[rest]) for rest in rests), max(ends), rms(error)


def play(index: int, seed: int, moves: int = 6) -> Figures:
    """A servo with play before its encoder."""
    servo, path = SERVOS[index], moves_and_rests(SERVOS[index].dt, seed, moves)[0]
    moved, off, error = _at_rest(servo, seed, moves)
    bare = rms(Running(servo).run(lambda k, _: path[k], len(path))[0] - path)
    return {
        "play: motion at rest, of a count": moved / servo.count,
        "error at rest, of half the play and a count": off / (servo.play / 2 + servo.count),
        "RMS error, of 0.15 of the bare servo's": error / bare / 0.15,
    }


def friction(index: int, seed: int, moves: int = 6) -> Figures:
    """An axis that sticks."""
    axis = replace(AXES[index], friction=FRICTIONS[index])
    worst = max(_at_rest(axis, seed, moves)[:2])
    return {"friction: motion and error at rest, of 10 counts": worst / axis.count / 10}


def wrong_readings(index: int, seed: int) -> Figures:
    """One or two readings in a row are wrong, by 0.03 or 1 rad, in a move and at rest."""
    axis = AXES[index]
    path, second = moves_and_rests(axis.dt, seed, 2)[0], round(1 / axis.dt)

    def largest(size: float, length: int) -> float:
        def meddle(k: int, y: float) -> float:
            return y + size * (k > second // 3 and k % (second // 2) < length)

        regulator = Regulator(designed(axis, seed))
        return np.abs(follow(Running(axis, seed), regulator, path, meddle)[0][0] - path).max()

    worst = max(largest(size, length) for size, length in ((0.03, 2), (-1, 1), (1, 2)))
    return {"wrong readings: largest error, of 3 times that without": worst / largest(0, 0) / 3}


def blocked(index: int, seed: int) -> Figures:
    """An axis is blocked for 2.5 s in a move of 1 rad."""
    axis = AXES[index]
    second, running = round(1 / axis.dt), Running(axis, seed)
    path = np.concatenate([np.zeros(second), move(0, 1, second), np.ones(6 * second)])
    start = round(second * np.random.default_rng(seed).uniform(1.2, 1.7))
    end = start + round(2.5 * second)

    def meddle(k: int, y: float) -> float:
        running.is_blocked = start <= k < end
        return y

    (y, _, _, speed), notices = follow(running, Regulator(designed(axis, seed)), path, meddle)
    named = [k for k, notice in enumerate(notices) if "blocked" in notice] or [np.inf]
    return {
        "blocked: seconds until it is named": (named[0] - start) * axis.dt,
        "top speed, of 1.5 times the move's": np.abs(speed).max() / 1.875 / 1.5,
        "overshoot and last error, of 2%": max(y.max() - 1, abs(y[-1] - 1)) / 0.02,
    }


def _spun(wheel: Machine, changed: Machine, seed: int, at: float) -> tuple[Array, list[str]]:
    """Hold a wheel's speed under a small rough load, and change it after `at` seconds."""
    count, running = round((at + 4) / wheel.dt), Running(wheel, seed)
    load = 0.03 * wheel.limit * load_of("rough", seed, count=count)

    def meddle(k: int, y: float) -> float:
        running.machine, running.load = changed if k * wheel.dt >= at else wheel, load[k]
        return y

    regulator = Regulator(designed(wheel, seed))
    rows, notices = follow(running, regulator, np.full(count, _SPEED), meddle)
    return rows[0], notices


def lifted(index: int, seed: int) -> Figures:
    """A wheel has ten times the acceleration."""
    wheel = WHEELS[index]
    light = replace(wheel, gain=10 * wheel.gain, damping=10 * wheel.damping)
    speed, notices = _spun(wheel, light, seed, 6.0)
    swing = np.abs(speed[round(6.5 / wheel.dt) :] - _SPEED).max()
    return {"lifted: error after 0.5 s, of 2 rad/s": swing / 2 if notices[-1] else np.inf}


def reversed_sign(index: int, seed: int) -> Figures:
    """A wheel has been wired backwards since its record."""
    wheel = WHEELS[index]
    speed, notices = _spun(wheel, replace(wheel, gain=-wheel.gain), seed, 0.0)
    top = np.abs(speed).max() if "sign" in notices[-1] else np.inf
    return {"reversed: top speed, of 20 rad/s": top / 20}


def taking_over(index: int, seed: int) -> Figures:
    """A servo stands at 1.5 rad, and later gets steps that take it to its speed limit."""
    servo = replace(SERVOS[index], play=0.0)
    regulator, second = Regulator(designed(servo, seed)), round(1 / servo.dt)
    regulator.reset(command=1.5)
    goals = np.array([1.5, 0.5, 0.7, 0.65, -1.0, -0.6])
    path = np.repeat(goals, 3 * second)
    y = Running(servo, seed, 1.5).run(lambda k, y: regulator.follow(y, path[k]), len(path))[0]
    bare = Running(servo, seed, 1.5).run(lambda k, _: path[k], len(path))[0]
    ways = np.sign(np.diff(goals))[:, None]
    ours, its = ((ways * (each - path).reshape(len(goals), -1)[1:]).max(1) for each in (y, bare))
    return {
        "taking over: motion, of 3 mrad": np.abs(y[: 3 * second] - 1.5).max() / 3e-3,
        "steps: overshoot beyond the bare servo's, of 1% and two counts": np.max(
            (ours - its) / (0.01 * np.abs(np.diff(goals)) + 2 * servo.count)
        ),
    }


CASES = play, friction, wrong_readings, blocked, lifted, reversed_sign, taking_over


def figures(index: int, seed: int) -> Figures:
    """Return all figures of one machine of each kind."""
    return {name: value for case in CASES for name, value in case(index, seed).items()}


def _values(index: int, seed: int) -> list[float]:
    return list(figures(index, seed).values())


def table() -> str:
    """Give each figure over its target."""
    found = on_each_seed(_values, range(3))
    rows = [
        [name, *(over_seeds(each, 1) for each in found[..., row])]
        for row, name in enumerate(figures(0, 0))
    ]
    return markdown(["figure, of its target", "first", "second", "third"], rows)
