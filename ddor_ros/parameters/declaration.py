"""Parameters declared once, as dataclass fields. Validation, ROS descriptors and docs follow."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, TypeVar, get_args

from ddor_ros.errors import ParameterError

Floats = tuple[float, ...]
Names = tuple[str, ...]

_TRUTH = {
    **dict.fromkeys(["true", "yes", "on", "y"], True),
    **dict.fromkeys(["false", "no", "off", "n"], False),
}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


class Group:
    """A dataclass of parameters whose names start with `prefix`."""

    prefix: ClassVar[str] = ""
    __dataclass_fields__: ClassVar[dict[str, Any]]


G = TypeVar("G", bound=Group)


def parameter(default: Any, description: str, **rules: Any) -> Any:
    """Declare a field. The rules are those of `Parameter`: low, high, choices and so on."""
    return field(default=default, metadata={"description": description, **rules})


@dataclass(frozen=True)
class Parameter:
    """One parameter: its full name, the type of it or its items, and the values it may take.

    One that `is_live` can be set on the running regulator.
    """

    name: str
    kind: type
    is_list: bool
    default: Any
    description: str
    low: float = -math.inf
    high: float = math.inf
    choices: Names = ()
    is_path: bool = False
    is_live: bool = False

    @property
    def range(self) -> str:
        """The allowed values in words, or "" if the type says it all."""
        if self.choices:
            return ", ".join(filter(None, self.choices))
        if math.isfinite(self.high):
            return f"{self.low:g} to {self.high:g}"
        return f"at least {self.low:g}" if math.isfinite(self.low) else ""

    def read(self, value: Any) -> Any:
        """Return `value` in this parameter's type. It may be text, as read from a file."""
        is_sequence = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        if not self.is_list:
            return self._item(value)
        if isinstance(value, str) and value == "null":  # how ROS reads an empty list that it dumped
            return ()
        return tuple(map(self._item, value if is_sequence else [] if value is None else [value]))

    def _item(self, value: Any) -> Any:
        item = _convert(value, self.kind)
        if item is None:
            kind = _KINDS[self.kind]
            wanted = f"a flat list in which each item is {kind}" if self.is_list else kind
            raise ParameterError(f"{self.name} must be {wanted}, not {value!r}.")
        numeric = self.kind in (int, float)
        if (
            item not in self.choices
            if self.choices
            else numeric and not self.low <= item <= self.high
        ):
            prefix = "one of " if self.choices else ""
            raise ParameterError(f"{self.name} must be {prefix}{self.range}, not {value!r}.")
        return item


def parameters_of(groups: Iterable[type[Group]]) -> Iterator[Parameter]:
    """Yield the parameters of these groups."""
    for group in groups:
        for item in fields(group):
            inner = get_args(item.type)
            kind = inner[0] if inner else item.type
            assert isinstance(kind, type)
            name = group.prefix + item.name
            yield Parameter(name, kind, bool(inner), item.default, **item.metadata)


def build(group: type[G], values: Mapping[str, Any]) -> G:
    """Return a group from values under their full names. Other groups' names are ignored."""
    return group(
        **{
            item.name.removeprefix(group.prefix): item.read(values[item.name])
            for item in parameters_of([group])
            if item.name in values
        }
    )


def check_names(given: Iterable[str], known: Iterable[str]) -> None:
    """Raise ParameterError for the first name that is not known, with the likely right one."""
    valid = list(known)
    for name in given:
        is_ros = name in ("use_sim_time", "start_type_description_service")
        if name in valid or is_ros or name.startswith(("qos_overrides.", "gain.")):
            continue
        same_end = [other for other in valid if other.split(".")[-1] == name.split(".")[-1]]
        close = difflib.get_close_matches(name.lower(), valid, 1, 0.75) or same_end
        close = close or difflib.get_close_matches(name.lower(), valid, 1, 0.5)
        hint = f"Did you mean {' or '.join(close)}?" if close else "docs/parameters.md lists them."
        raise ParameterError(f"There is no parameter {name!r}. {hint}")


def _convert(value: Any, kind: type) -> Any:
    """Return `value` as `kind`, or None if it is not one."""
    if kind is bool:
        return value if isinstance(value, bool) else _TRUTH.get(str(value).lower())
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    if kind is str:
        return str(value)
    try:
        number = float(value)
    except ValueError:
        return None
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        return None
    return kind(number)
