"""The pieces of a monitor, which can be stored as JSON and arrays and nothing else."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

Upgrade = Callable[[str, dict[str, Any]], tuple[str | None, dict[str, Any]]]


class UnknownKindError(ValueError):
    """A sound file names a part whose class this program has not imported."""


class Part:
    """A dataclass of arrays, plain values and other parts.

    A file names a part by its `kind`. Only classes that the program has already imported can be
    named, so loading never imports or runs anything on a file's say-so.
    """

    kinds: ClassVar[dict[str, type["Part"]]] = {}
    kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls.kind = kind
            Part.kinds[kind] = cls


def added(in_fingerprint: bool = True) -> Any:
    """A field that older files lack. While it is None it is not stored.

    An old monitor thus keeps its fingerprint, and its stream states still belong to it.
    A field of a monitor that bears on no stream's memory need not be in the fingerprint at all.
    """
    return dataclasses.field(
        default=None, metadata={"added": True, "in_fingerprint": in_fingerprint}
    )


def fingerprinted(part: Any) -> Any:
    """`part` without those of its own fields that its fingerprint leaves out."""
    bare = copy.copy(part)
    for field in dataclasses.fields(part):
        if not field.metadata.get("in_fingerprint", True):
            setattr(bare, field.name, None)
    return bare


def _stored_fields(part: Any) -> list[str]:
    return [
        field.name
        for field in dataclasses.fields(part)
        if not (field.metadata.get("added") and getattr(part, field.name) is None)
    ]


def flatten(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """JSON that describes `value`. Its arrays are put in `arrays` and referred to by name."""
    if isinstance(value, np.ndarray):
        name = str(len(arrays))
        arrays[name] = np.ascontiguousarray(value)
        return {"array": name}
    if isinstance(value, Part):
        content = {name: flatten(getattr(value, name), arrays) for name in _stored_fields(value)}
        return {"part": value.kind, "fields": content}
    if isinstance(value, dict):
        return {"dict": {key: flatten(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [flatten(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def rebuild(value: Any, arrays: dict[str, np.ndarray], upgrade: Upgrade | None = None) -> Any:
    """The reverse of `flatten`. `upgrade` sees each part of an older format, inner ones first."""
    if isinstance(value, list):
        return [rebuild(item, arrays, upgrade) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    items = value["dict"] if "dict" in value else value["fields"]
    fields = {name: rebuild(item, arrays, upgrade) for name, item in items.items()}
    kind = value.get("part")
    if kind is not None and upgrade is not None:
        kind, fields = upgrade(kind, fields)
    if kind is None:
        return fields
    if kind not in Part.kinds:
        raise UnknownKindError(kind)
    return Part.kinds[kind](**fields)


def require_shape(array: np.ndarray, *shape: int) -> None:
    """Broadcasting would hide some wrong shapes, so a part checks its own."""
    if array.shape != shape:
        raise ValueError(f"an array has shape {array.shape} where {shape} is needed")
