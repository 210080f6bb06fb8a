"""Array types, checks that turn outside values into numbers, and small shared arithmetic."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddor_ros.errors import ParameterError

Array = NDArray[Any]
#: A signal beyond this is no more a value than NaN is, since its square would soon overflow.
LARGEST = 1e100


def finite_array(name: str, value: Any, shape: tuple[int, ...] | None = None) -> Array:
    """Return a float copy of `value`, or raise ParameterError if it is malformed."""
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise ParameterError(f"{name} must hold only numbers.") from None
    if shape is not None and array.shape != shape:
        raise ParameterError(f"{name} must have shape {shape}, not {array.shape}.")
    if not np.isfinite(array).all():
        raise ParameterError(f"{name} must be finite, but holds NaN or infinity.")
    return array


def positive(name: str, value: Any) -> float:
    """Return `value` as a positive, finite float, or raise ParameterError."""
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or not 0 < number < math.inf:
        raise ParameterError(f"{name} must be a positive number, not {value!r}.")
    return number


def whole(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int from `low` to `high`, or raise ParameterError."""
    is_number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        raise ParameterError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)


def interval(name: str, value: Any) -> tuple[float, float]:
    """Return `value` as (low, high) with low < high, or raise ParameterError."""
    try:
        low, high = (float(end) for end in value)
    except (TypeError, ValueError, OverflowError):
        low = high = math.nan
    if isinstance(value, str) or not low < high:
        raise ParameterError(f"{name} must be two numbers, the lower first, not {value!r}.")
    return low, high


def spectral_radius(matrix: Array) -> float:
    """Return the largest modulus of the eigenvalues, or infinity if the matrix has overflowed."""
    is_finite = np.isfinite(matrix).all()
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0.0)) if is_finite else math.inf


def raised_cosine(share: float) -> float:
    """Return how far a smooth fade has come after this share of its time."""
    return 1.0 if share >= 1 else 0.5 - 0.5 * math.cos(math.pi * share)


def free_response(a: Array, start: Array, count: int) -> Array:
    """Return Aᵏ·start with a column for each k, by doubling until there are at least `count`."""
    states = start[:, None]
    while states.shape[1] < count:
        states, a = np.hstack([states, a @ states]), a @ a
        a[np.abs(a) < 1 / LARGEST] = 0.0  # subnormal numbers are slow
    return states


def minmod(one: float, other: float) -> float:
    """Return the one that is nearer to zero, or zero if their signs differ."""
    return min(one, other, key=abs) if one * other > 0 else 0.0
