"""The loops of `src/loops`, or None where tdn was installed without a C compiler."""

import importlib
from typing import Any

import numpy as np

from tdn.arrays import Array

try:
    loops: Any = importlib.import_module("_tdn_loops")
except ImportError:
    loops = None


def tables(*arrays: Array) -> list[Array]:
    """A part's constants as a loop takes them. Their order is that of its struct."""
    return [np.ascontiguousarray(array, float) for array in arrays]
