"""Moves between random places, streamed and previewed, beside the best PID."""

from benchmarks.markdown import markdown, verdict
from benchmarks.scoring import on_both_cores
from benchmarks.tasks import JOINTS, PREVIEW, geometric_mean, late_error


def _ratio(case: tuple[str, bool]) -> float:
    joint, previewed = JOINTS[case[0]], case[1]
    task = joint.moving()
    ours = task.run_following(joint.regulator(), PREVIEW * previewed)[0]
    return late_error(ours) / late_error(task.run_rival(previewed)[0])


def table() -> str:
    """Give the error over the rival's."""
    ratios = on_both_cores(_ratio, [(name, ahead) for name in JOINTS for ahead in (False, True)])
    rows = [
        [name, f"{streamed:.3g}", f"{previewed:.3g}"]
        for name, streamed, previewed in zip(JOINTS, ratios[::2], ratios[1::2], strict=True)
    ]
    mean = geometric_mean(ratios)
    met = verdict(max(ratios) <= 1.1 and mean <= 0.7)
    return (
        f"{markdown(['joint', 'streamed', 'previewed'], rows)}\nThe geometric mean is {mean:.2f}. "
        f"The target, each at most 1.1 and the mean at most 0.7, is {met}.\n"
    )
