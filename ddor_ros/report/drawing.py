"""What all figures share: their size, and a way to draw long signals that hides no peak."""

import io
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ddor_ros.control.models.arrays import Array

_BINS = 1200
#: Values beyond this would overflow the axes' arithmetic.
_LARGEST = 1e100


def new_axes(x_label: str, *y_labels: str, height: float = 2.4, shared: bool = True) -> list[Any]:
    """Return the axes of a new figure: one for each y label, stacked."""
    figure = Figure(figsize=(9.6, height), dpi=120, layout="constrained")
    stack = list(figure.subplots(len(y_labels), 1, sharex=shared, squeeze=False)[:, 0])
    for axes, label in zip(stack, y_labels, strict=True):
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
        axes.margins(x=0.005)
    stack[-1].set_xlabel(x_label)
    return stack


def extremes(x: Array, y: Array) -> tuple[Array, Array]:
    """Keep the lowest and the highest sample of each stretch that is about a pixel wide."""
    if len(y) <= 4 * _BINS:
        return x, y
    width = -(-len(y) // _BINS)
    rows = np.pad(y, (0, -len(y) % width), mode="edge").reshape(-1, width)
    missing = np.isnan(rows)
    picked = [np.where(missing, np.inf, rows).argmin(1), np.where(missing, -np.inf, rows).argmax(1)]
    index = np.sort(picked, axis=0).T + width * np.arange(len(rows))[:, None]
    index = np.minimum(index.ravel(), len(y) - 1)
    return x[index], y[index]


def draw(axes: Any, x: Array, y: Array, **style: Any) -> None:
    """Plot a signal of any length."""
    x, y = extremes(x, y)
    axes.plot(x, np.clip(y, -_LARGEST, _LARGEST), **{"linewidth": 0.9, **style})


def as_png(axes: Any) -> bytes:
    """Add legends above the axes, and return their figure with a palette, which keeps it small."""
    from PIL import Image  # comes with Matplotlib

    for each in axes.figure.axes:
        if each.get_legend_handles_labels()[1]:
            each.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=6, frameon=False, borderpad=0)
    full, small = io.BytesIO(), io.BytesIO()
    axes.figure.savefig(full, format="png", pil_kwargs={"compress_level": 1})
    Image.open(full).convert("RGB").quantize(64, dither=Image.Dither.NONE).save(small, "png")
    return small.getvalue()
