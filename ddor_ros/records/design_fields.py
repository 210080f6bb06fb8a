"""Reads the fields of a design file so that each refusal has their JSON paths."""

import re
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ddor_ros.control.models.arrays import Array, finite_array, positive
from ddor_ros.errors import DdorError, ParameterError

#: The largest size of a number in any unit, and the inverse of the smallest scale. The identifier
#: multiplies up to four of them, which must not overflow.
LARGEST = 1e60
T = TypeVar("T")


class FieldError(ParameterError):
    """Its arguments are the cause, and then the paths of the fields that take part."""

    def __str__(self) -> str:
        return f"{', '.join(self.args[1:])}: {self.args[0]}"


def require(holds: object, paths: str, cause: str) -> None:
    """Refuse the fields in `paths`, which spaces separate, unless a condition holds."""
    if not holds:
        raise FieldError(cause, *paths.split())


def read(stored: Any, key: str | int, reader: Callable[..., T], *arguments: Any) -> T:
    """Return `reader(stored[key], *arguments)`, and put the key before the paths in a refusal."""
    part, path = stored[key], key if isinstance(key, str) else f"[{key}]"
    try:
        return reader(part, *arguments)
    except FieldError as error:
        cause, *inner = error.args
    except KeyError as error:
        cause, inner = f"{error} is missing.", [str(error.args[0])]
    except (ValueError, TypeError, AttributeError, LookupError, ArithmeticError) as error:
        # The checks of the package's own values name the field first.
        words = re.findall(r"\w+", str(error)) if isinstance(part, dict) else []
        cause = str(error) if isinstance(error, DdorError) else f"It is malformed ({error})."
        inner = [word for word in words if word in part][:1]
    paths = [f"{path}.{name}".replace(".[", "[").lstrip(".") for name in inner]
    raise FieldError(cause, *paths or [path])


def read_each(stored: list[Any], reader: Callable[..., T], *arguments: Any) -> list[T]:
    """Read every item of a list."""
    return [read(stored, index, reader, *arguments) for index in range(len(stored))]


def numbers(
    stored: Any, key: str, shape: Any = None, low: float = -LARGEST, high: float = LARGEST
) -> Array:
    """Return an array that lies within bounds. A length of -1 in `shape` stands for any."""
    found = finite_array(key, stored[key])
    if shape and shape[0] == -1:
        shape = len(np.atleast_1d(found)), *shape[1:]
    found = finite_array(key, found, shape)
    require(np.all((low <= found) & (found <= high)), key, f"It must lie from {low:g} to {high:g}.")
    return found


def number(stored: Any, key: str, low: float = 1 / LARGEST, high: float = LARGEST) -> float:
    """Return one number, by default a positive one."""
    if low > 0:
        positive(key, stored[key])
    return float(numbers(stored, key, (), low, high))


def frequencies(stored: Any) -> Array:
    """Return the grid of a section, in radians per sample."""
    omegas = numbers(stored, "angles", (-1,), 1 / LARGEST, np.pi)
    require(len(omegas) > 1 and np.all(np.diff(omegas) > 0), "angles", "They must ascend.")
    return omegas
