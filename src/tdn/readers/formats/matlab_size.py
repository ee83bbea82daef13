"""What a .mat file would unpack to, learned without holding any of it.

SciPy makes room for whatever an array declares, at any depth, and trusts its type codes. So the
elements are first walked in SciPy's order. The layout is that of MathWorks' "MAT-File Format".
"""

import math
import struct
import zlib
from typing import BinaryIO, Literal

from tdn.errors import TdnError
from tdn.readers.formats.limits import check_held, check_ratio

MAX_DEPTH = 32  # Of structs and cells within each other.
_HEADER = 128
_BLOCK = 2**16
_MEMBER_BYTES = 256  # About what Python needs for one cell or field, however empty.
_MOST_KEPT = 128  # Bytes of an element whose values matter here: 32 dimensions.
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_NUMERIC = range(6, 16)
_COMPLEX_FLAG = 0x800


def check_mat(file: BinaryIO) -> None:
    size = file.seek(0, 2)
    file.seek(0)
    version = file.read(_HEADER)[_HEADER - 4 :]
    if version not in (b"\0\1IM", b"\1\0MI"):
        raise ValueError("its header is not that of MATLAB 5 to 7")
    walk = _Walk(file, size, "<" if version.endswith(b"IM") else ">")
    position = _HEADER
    while position < size:
        position = walk.variable(position)


class _Inflated:
    def __init__(self, file: BinaryIO, length: int) -> None:
        self._file, self._left = file, length
        self._inflater = zlib.decompressobj()

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail or self._more()
            part = self._inflater.decompress(packed, count - len(data))
            if not packed and not part:
                break
            data += part
        return data

    def _more(self) -> bytes:
        packed = self._file.read(min(self._left, 4096))
        self._left -= len(packed)
        return packed


class _Walk:
    def __init__(self, file: BinaryIO, size: int, order: Literal["<", ">"]) -> None:
        self._file, self._size, self._order = file, size, order
        self._stream: BinaryIO | _Inflated = file
        self._unpacked = 0

    def variable(self, position: int) -> int:
        """Returns the position of the next one."""
        self._file.seek(position)
        self._stream = self._file
        kind, length = self._integers(self._read(8))
        if kind == _COMPRESSED:
            self._stream = _Inflated(self._file, length)
            kind, _ = self._integers(self._read(8))
        if kind != _MATRIX:
            raise ValueError("a variable is no array")
        self._charge(_MEMBER_BYTES)
        self._array(depth=0)
        return position + 8 + length

    def _array(self, depth: int) -> None:
        flags = self._integers(self._read(16))[2]
        kind, parts = flags & 0xFF, 2 if flags & _COMPLEX_FLAG else 1
        if kind == _OPAQUE:
            self._skip(3)  # Its name, its type system and its class.
            self._members(1, depth)
            return
        shape = self._integers(self._element()[1])
        if len(shape) < 2:
            raise ValueError("an array has no shape")
        count = math.prod(shape)
        self._skip(1)  # Its name.
        if kind in _NUMERIC:
            self._skip(parts, least=8 * count)
        elif kind == _CHAR:
            self._skip(1, least=4 * math.prod(max(length, 1) for length in shape))
        elif kind == _SPARSE:
            self._skip(2 + parts)
        elif kind == _CELL:
            self._members(count, depth)
        elif kind in (_STRUCT, _OBJECT):
            self._skip(kind == _OBJECT)  # Its class.
            self._charge(_MEMBER_BYTES * count)
            self._members(count * self._fields(), depth)
        elif kind == _FUNCTION:
            self._members(1, depth)
        else:
            raise ValueError(f"an array is of class {kind}")

    def _fields(self) -> int:
        (name_length,) = self._integers(self._element()[1])
        fields = self._element()[0] // name_length
        self._charge(fields * max(fields, _MEMBER_BYTES))  # SciPy compares each pair of names.
        return fields

    def _members(self, count: int, depth: int) -> None:
        if depth >= MAX_DEPTH:
            raise TdnError(
                f"Its structs or cells nest over the limit of {MAX_DEPTH} deep. Save the table "
                "as a variable of its own."
            )
        self._charge(_MEMBER_BYTES * count)
        for _ in range(count):
            kind, length = self._integers(self._read(8))
            if kind != _MATRIX:
                raise ValueError("a cell or field is no array")
            if length:
                self._array(depth + 1)

    def _skip(self, elements: int, least: int = 0) -> None:
        for _ in range(elements):
            self._element(least)

    def _element(self, least: int = 0) -> tuple[int, bytes]:
        """Its length and first bytes. It counts as at least `least` bytes."""
        tag = self._read(8)
        kind, length = self._integers(tag)
        small_length, kind = divmod(kind, 2**16)  # Up to four bytes are held in the tag itself.
        if kind not in _DATA_TYPES:
            raise ValueError(f"an element is of type {kind}")
        self._charge(max(least, small_length or length))
        if small_length:
            return small_length, tag[4 : 4 + small_length]
        start = self._read(min(length, _MOST_KEPT))
        for done in range(len(start), length, _BLOCK):
            self._read(min(_BLOCK, length - done))
        self._stream.read(-length % 8)
        return length, start

    def _read(self, count: int) -> bytes:
        data = self._stream.read(count)
        if len(data) < count:
            raise TdnError("It is cut short. Copy or save it again.")
        return data

    def _integers(self, data: bytes) -> tuple[int, ...]:
        return struct.unpack(f"{self._order}{len(data) // 4}I", data)

    def _charge(self, size: int) -> None:
        self._unpacked += size
        check_held(self._unpacked)
        check_ratio(self._unpacked, self._size)
