"""NumPy's .npy files."""

import math
from typing import BinaryIO

import numpy as np

from tdn.errors import TdnError
from tdn.readers.formats.frames import Columns, from_object
from tdn.readers.options import ReadOptions, check_size


def read_npy(file: BinaryIO, options: ReadOptions) -> Columns:
    _check_header(file)
    file.seek(0)
    return from_object(np.load(file, allow_pickle=False), options)


def _check_header(file: BinaryIO) -> None:
    """NumPy makes room for the shape that is declared before it reads a value."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if dtype.hasobject:
        raise TdnError("It holds a pickle, which could run code. Save an array of numbers.")
    if any(length < 0 for length in shape):
        raise ValueError(f"its shape is {shape}")
    count = math.prod(shape)
    check_size(count, len(dtype.names or ()) or 1)
    start = file.tell()
    if count * max(dtype.itemsize, 1) > file.seek(0, 2) - start:
        raise TdnError(f"It is cut short of its shape, {shape}. Copy or save it again.")
