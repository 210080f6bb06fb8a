"""Decodes messages by the definitions in their bag, or else by those of its ROS release."""

import re
from contextlib import suppress
from typing import Any

_TYPE = re.compile(r"[A-Za-z]\w*/(msg|srv|action)/[A-Za-z]\w*", re.ASCII)
_FIELD = re.compile(r"[A-Za-z]\w*", re.ASCII)
_HEADER = "std_msgs/msg/Header"
_LONGEST = 2**20


class Definitions:
    """What bags have said of their types.

    Attributes:
        texts: Each type's definition as stored, with its encoding.
        distro: The ROS release that the bag was recorded on, or "".
    """

    def __init__(self) -> None:
        self.texts: dict[str, tuple[str, str]] = {}
        self.distro = ""
        self._stores: dict[str, list[Any]] = {}
        self._releases: dict[str, Any] = {}

    def decoders(self, kind: str) -> list[Any]:
        """Return the type stores that have this type, the likeliest first."""
        if kind not in self._stores:
            own = self._own(kind)
            # Bags of Humble and before do not always say so.
            names = [self.distro] if self.distro else ["latest", "humble"]
            stores = [own] * bool(own) + [self._release(name) for name in names]
            self._stores[kind] = [store for store in stores if kind in store.fielddefs]
        return self._stores[kind]

    def decode(self, kind: str, data: bytes) -> Any:
        """Return a message in CDR, or raise ValueError."""
        for store in self.decoders(kind):
            with suppress(Exception):  # the decoder has no error of its own for bad bytes
                return store.deserialize_cdr(data, kind)
        raise ValueError(f"not a {kind}")

    def from_ros1(self, kind: str, data: bytes) -> bytes:
        """Return a message of ROS 1 in CDR, or nothing if it cannot be converted."""
        for store in self.decoders(kind):
            with suppress(Exception):
                return bytes(store.ros1_to_cdr(data, kind))
        return b""

    def _release(self, name: str) -> Any:
        from rosbags.typesys import Stores, get_typestore  # slow, and most records are tables

        if name not in self._releases:
            self._releases[name] = get_typestore(
                getattr(Stores, f"ROS2_{name.upper()}", Stores.LATEST)
            )
        return self._releases[name]

    def _own(self, kind: str) -> Any:
        from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

        encoding, text = self.texts.get(kind, ("", ""))
        if not (text.strip() and len(text) < _LONGEST and _TYPE.fullmatch(kind)):
            return None
        with suppress(Exception):  # a definition that cannot be parsed is as good as none
            if encoding == "ros2idl":
                parts = re.split(r"^=+\nIDL: \S+\n", text, flags=re.M)
                found = {
                    k: v
                    for part in parts
                    if part.strip()
                    for k, v in get_types_from_idl(part).items()
                }
            else:
                found = get_types_from_msg(text, kind)
            standard, needed = self._release(self.distro or "latest").fielddefs, [kind]
            types: dict[str, Any] = {}
            while needed:
                name = needed.pop()
                # ROS 1's header has one more field, which the conversion drops.
                fields = (standard[name] if name == _HEADER or name not in found else found[name])[
                    1
                ]
                # The library compiles these names, so nothing but names may pass. Constants do not.
                if not (_TYPE.fullmatch(name) and all(_FIELD.fullmatch(f) for f, _ in fields)):
                    return None
                types[name] = [], fields
                needed += [
                    inner for _, form in fields if (inner := _type_in(form)) and inner not in types
                ]
            store = get_typestore(Stores.EMPTY)
            store.register(types)
            return store
        return None


def _type_in(form: Any) -> str:
    """Return the message type of a field or of its items, or "" for a primitive one."""
    if isinstance(form[1], str):
        return form[1]
    return "" if isinstance(form[1][0], str) else _type_in(form[1][0])
