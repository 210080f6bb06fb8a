"""The paper's two figures: the error, and the estimate of θ."""

import io

import numpy as np
from matplotlib.figure import Figure

from ddor_ros.records.trace import Trace


def error_and_theta(trace: Trace) -> bytes:
    """Return both figures side by side, as a PNG."""
    figure = Figure(figsize=(10, 3.2), dpi=100, layout="constrained")
    left, right = figure.subplots(1, 2)
    left.semilogy(trace.times, np.maximum(np.abs(trace.error), 1e-12), linewidth=0.6)
    left.set(title="Regulation error", ylabel="|e| (units of the output)")
    for index, column in enumerate(trace.theta.T, 1):
        right.step(trace.times, column, where="post", label=rf"$\theta_{index}$ → {column[-1]:.4f}")
    right.set(title="Estimate of the internal model", ylabel=r"$\theta_1$ (1/s²), $\theta_2$ (1/s)")
    right.legend()
    for axes in (left, right):
        axes.set_xlabel("time (s)")
        axes.grid(alpha=0.3)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", metadata={"Software": None})
    return picture.getvalue()
