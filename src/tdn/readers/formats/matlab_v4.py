"""MATLAB's version 4 files, which simulators still write. They begin with no mark.

Each variable is five integers (type, rows, columns, whether complex, length of the name), its name
and its values, unpacked. The layout is that of MathWorks' "MAT-File Format".
"""

import struct
from typing import BinaryIO

from tdn.errors import TdnError

_HEADER = 20
_LONGEST_NAME = 256
_VALUE_BYTES = (8, 4, 4, 2, 2, 1)  # By the tens of the type.


def is_version_4(file: BinaryIO) -> bool:
    found = _variable(file, 0) is not None
    file.seek(0)
    return found


def check_version_4(file: BinaryIO) -> None:
    """SciPy makes room for whatever a variable declares, so the file must hold it all."""
    size, position = file.seek(0, 2), 0
    while position < size:
        length = _variable(file, position)
        if length is None or position + length[1] > size or length[0] > max(size, 2**16):
            raise TdnError("It is cut short or damaged. Copy or save it again.")
        position += length[1]


def _variable(file: BinaryIO, position: int) -> tuple[int, int] | None:
    """Its longer side, and its length in bytes. None if no variable starts here."""
    file.seek(position)
    start = file.read(_HEADER + _LONGEST_NAME)
    for machine, order in enumerate("<>" if len(start) > _HEADER else ""):
        kind, rows, columns, is_complex, name = struct.unpack_from(f"{order}5I", start)
        precision, form = divmod(kind - 1000 * machine, 10)
        is_known = 0 <= precision < len(_VALUE_BYTES) and form < 3 and is_complex < 2
        if is_known and name > 1 and start[_HEADER:].find(0) == name - 1:
            values = rows * columns * (1 + is_complex) * _VALUE_BYTES[precision]
            return max(rows, columns), _HEADER + name + values
    return None
