"""Records that hold no plant, and the cause for which each is refused."""

import numpy as np
from scipy import signal

from benchmarks.markdown import markdown, marked
from benchmarks.pid import Pid
from benchmarks.plants import random_case
from benchmarks.scoring import design, on_both_cores
from benchmarks.tasks import moves
from ddor_ros import DdorError, Experiment
from ddor_ros.control.models.arrays import Array

#: For each kind, the words that a refusal for that cause has.
CAUSES = {
    "motor off": ("motor was off",),
    "unrelated": ("is unrelated",),
    "swapped": ("look swapped",),
    "constant input": ("input is constant", "input hardly moved"),
}
COUNT, _SAMPLES, _DT = 200, 3000, 0.002


def _command(rng: np.random.Generator) -> Array:
    """Return a binary signal, coloured noise, steps or smooth moves."""
    white, kind = rng.normal(size=_SAMPLES), rng.integers(4)
    if kind == 0:
        return np.repeat(np.sign(white), rng.integers(1, 12))[:_SAMPLES]
    if kind == 1:
        return signal.lfilter([1], [1, -rng.uniform(0.5, 0.99)], white)
    if kind == 2:
        return np.repeat(white, rng.integers(50, 300))[:_SAMPLES]
    return moves(1.0, int(rng.integers(2**31)), 3 * _SAMPLES)[::3]


def record_without_plant(kind: str, seed: int) -> Experiment:
    """Return one with a random plant, command, noise and offsets."""
    rng = np.random.default_rng([seed, list(CAUSES).index(kind)])
    plant, u, noise = random_case(seed).plant, _command(rng), rng.normal(size=_SAMPLES)

    def answer(command: Array) -> Array:
        y = plant.run(command)
        return y + 10 ** rng.uniform(-3, -1.5) * signal.detrend(y).std() * noise

    if kind == "swapped":
        return Experiment(answer(u), u, _DT)
    if kind == "unrelated":
        return Experiment(u, answer(_command(rng)), _DT)
    if kind == "constant input":
        jitter = rng.choice([0, 1e-5, 1e-3]) * rng.normal(size=_SAMPLES)
        return Experiment(rng.uniform(0.5, 2) + jitter, answer(u), _DT)
    # The sensor shows noise, a filtered or a rounded one, and a controller may be trying in vain.
    y = (noise, signal.lfilter([1], [1, -0.7], noise), np.round(noise / 2))[rng.integers(3)]
    y = rng.normal() + 1e-3 * y
    if rng.random() < 0.7:
        return Experiment(u, y, _DT)
    pid, wanted = Pid(2.0, 1e-3, 5.0, 0.5), u * rng.integers(2)
    u = np.array([pid.step(error) for error in y - y.mean() - wanted])
    return Experiment(u, y, _DT, reference=y.mean() + wanted)


def outcome(case: tuple[str, int]) -> str:
    """Return the refusal, or "" if there is a design. Every other record is given a band."""
    try:
        design(record_without_plant(*case), (1, 20) if case[1] % 2 else None, u_limits=(-6, 6))
    except DdorError as error:
        return str(error)
    return ""


def table() -> str:
    """Count the designs, and the refusals that name the cause."""
    rows, each = [], COUNT // len(CAUSES)
    for kind, words in CAUSES.items():
        found = on_both_cores(outcome, [(kind, seed) for seed in range(each)])
        wrong = [seed for seed, text in enumerate(found) if not any(w in text for w in words)]
        for seed in wrong:
            print(f"  {kind}, seed {seed}: {found[seed][:90] or 'a design'}")
        rows.append([kind, each, marked(str(found.count("")), all(found)), each - len(wrong)])
    return markdown(["record", "tried", "designs", "refused for that cause"], rows)
