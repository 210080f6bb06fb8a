"""Tables in Markdown."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike


def markdown(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table."""
    first, *rest = ("| " + " | ".join(map(str, line)) + " |\n" for line in (head, *rows))
    return f"{first}{'|---' * len(head)}|\n{''.join(rest)}"


def marked(text: str, met: object) -> str:
    """Put a figure that misses its target in bold."""
    return text if met else f"**{text}**"


def over_seeds(values: ArrayLike, target: float | None = None, higher: bool = False) -> str:
    """Return the median and, in brackets, the worst. With `higher`, more is better."""
    sign, found = -1 if higher else 1, np.ravel(values)
    worst = sign * np.max(sign * found)
    median, last = (f"{x:.3g}" if x >= 1 else f"{x:.2g}" for x in (np.median(found), worst))
    text = f"{median} ({last})".replace("inf", "never")
    return marked(text, target is None or sign * worst <= sign * target)


def at_most(value: float, target: float, form: str = ".2f") -> str:
    """Return a figure with its target."""
    return f"{marked(format(value, form), value <= target)} (≤{target:g})"
