"""Moves between random places, streamed and previewed, beside the best PID."""

from benchmarks.markdown import markdown, over_seeds
from benchmarks.scoring import on_each_seed
from benchmarks.tasks import JOINTS, PREVIEW, geometric_mean, late_error


def _ratios(name: str, seed: int) -> list[float]:
    joint = JOINTS[name]
    task, regulator, ours = joint.moving(seed=seed), joint.regulator(seed), []
    for preview in (0, PREVIEW):
        regulator.reset()
        ours.append(late_error(task.run_following(regulator, preview)[0]))
    rivals = task.run_rival(), task.run_rival(previewed=True), task.run_rival(plain=True)
    return [ours[k % 2] / late_error(error) for k, (error, _) in enumerate(rivals)]


def table() -> str:
    """Give the error over the rival's."""
    ratios = on_each_seed(_ratios, JOINTS)
    rows = [
        [name, *(over_seeds(each, 1.1) for each in own.T)]
        for name, own in zip(JOINTS, ratios, strict=True)
    ]
    head = ["joint", "streamed", "previewed", "streamed, beside a bare PID"]
    mean = over_seeds(geometric_mean(ratios[..., :2], (0, 2)), 0.7)
    return f"{markdown(head, rows)}\nThe geometric mean of the first two is {mean}.\n"
