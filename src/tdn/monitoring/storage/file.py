"""The file format of monitors and stream states: safetensors, with a version and a checksum."""

import hashlib
import json
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import safetensors
import safetensors.numpy

import tdn.monitoring.storage.catalogue  # noqa: F401
from tdn.errors import TdnError
from tdn.files import PathLike, write_atomically
from tdn.monitoring.storage import legacy
from tdn.monitoring.storage.parts import Part, UnknownKindError, fingerprinted, flatten, rebuild

FORMAT_VERSION = 3
MAX_BYTES = 2 * 1024**3  # Nothing in the file is compressed, so this is its unpacked size too.

P = TypeVar("P", bound=Part)


def fingerprint(part: Part) -> str:
    arrays: dict[str, np.ndarray] = {}
    return _checksum(json.dumps(flatten(fingerprinted(part), arrays)), arrays)


def save_part(part: Part, path: PathLike) -> None:
    write_atomically(path, encode_part(part))


def load_part(path: PathLike, expected: type[P]) -> P:
    return decode_part(read_bytes(path, expected), path, expected)


def encode_part(part: Part) -> bytes:
    arrays: dict[str, np.ndarray] = {}
    content = json.dumps(flatten(part, arrays))
    header = {
        "format_version": FORMAT_VERSION,
        "sha256": _checksum(content, arrays),
        "content": content,
    }
    # One key, because safetensors does not keep the order of several and equal parts should
    # give equal bytes.
    return safetensors.numpy.save(arrays, {"tdn": json.dumps(header)})


def read_bytes(path: PathLike, expected: type[Part]) -> bytes:
    try:
        if Path(path).stat().st_size > MAX_BYTES:
            raise TdnError(f"{path} is over the limit of 2 GiB, so it is no tdn {expected.kind}.")
        return Path(path).read_bytes()
    except OSError as error:
        raise TdnError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def decode_part(data: bytes, path: PathLike, expected: type[P]) -> P:
    """`path` is what errors call the bytes."""
    try:
        return _decode(data, path, expected)
    except TdnError:
        raise
    except UnknownKindError as error:
        raise TdnError(
            f"{path} holds a part of unknown kind {error.args[0]!r}. Import the module that "
            "defines that class before loading the file, or upgrade tdn if a newer one wrote it."
        ) from error
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError,
            safetensors.SafetensorError) as error:  # fmt: skip
        raise TdnError(
            f"{path} is not a tdn {expected.kind} file, or is damaged ({error}). "
            "Copy it again from its source, or make it anew."
        ) from error


def _decode(data: bytes, path: PathLike, expected: type[P]) -> P:
    length = int.from_bytes(data[:8], "little")
    if not 0 < length <= len(data) - 8:
        raise ValueError("its header is cut or absent")
    header = json.loads(json.loads(data[8 : 8 + length])["__metadata__"]["tdn"])
    if header["format_version"] > FORMAT_VERSION:
        raise TdnError(
            f"{path} has format version {header['format_version']}, and this tdn reads up to "
            f"{FORMAT_VERSION}. Upgrade tdn to open it."
        )
    arrays = safetensors.numpy.load(data)
    if header["format_version"] < 1 or _checksum(header["content"], arrays) != header["sha256"]:
        raise ValueError("its checksum does not match")
    content, is_old = json.loads(header["content"]), header["format_version"] < 3
    if is_old and content["part"] == "monitor":
        content["fields"]["former_fingerprint"] = _former_fingerprint(content, arrays)
    part = rebuild(content, arrays, legacy.upgraded if is_old else None)
    if not isinstance(part, expected):
        raise ValueError(f"it holds a {part.kind}")
    return part


def _former_fingerprint(content: dict[str, Any], arrays: dict[str, np.ndarray]) -> str:
    """What `fingerprint` gave when this monitor was stored. Taught faults came last in it."""
    fields = {name: value for name, value in content["fields"].items() if name != "taught"}
    of_taught = len(content["fields"].get("taught", ())) * 2
    kept = {str(number): arrays[str(number)] for number in range(len(arrays) - of_taught)}
    return _checksum(json.dumps(content | {"fields": fields}), kept)


def _checksum(content: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(content.encode())
    for name in sorted(arrays):
        array = arrays[name]
        digest.update(f"{name}{array.dtype.str}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()
