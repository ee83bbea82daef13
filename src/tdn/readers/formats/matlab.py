"""MATLAB's .mat files: one matrix, or a vector for each tag."""

from typing import Any, BinaryIO

import numpy as np

from tdn.errors import TdnError
from tdn.readers.formats.frames import Columns, from_object
from tdn.readers.formats.matlab_size import check_mat
from tdn.readers.formats.matlab_v4 import check_version_4, is_version_4
from tdn.readers.layouts.converter import Column
from tdn.readers.options import ReadOptions
from tdn.readers.text.cells import is_named
from tdn.readers.text.header import Header, clean_name
from tdn.tables.tags import listing

_DATENUM_OF_1970 = 719_529
_DATENUMS = (7e5, 7.7e5)  # The years 1916 to 2108.
_MILLISECONDS_A_DAY = 864e5


def read_mat(file: BinaryIO, options: ReadOptions) -> Columns:
    """`sheet` names the variable if there are several."""
    found = _variables(file, options.sheet)
    arrays = {k: v for k, v in found.items() if isinstance(v, np.ndarray) and v.size > 1}
    numeric = {k: v for k, v in arrays.items() if v.dtype.kind in "fiub"}
    matrices = [k for k, v in numeric.items() if v.ndim == 2]
    lengths = {len(v) for v in numeric.values()}
    if len(matrices) > 1 or (not matrices and len(lengths) != 1):
        raise TdnError(
            "It is unclear which variable is the table. Add --sheet with one of: "
            f"{listing(list(found))}."
        )
    if matrices:
        table = from_object(arrays.pop(matrices[0]), options)
        unused = _add_names_and_times(table, arrays)
    else:
        shape = (lengths.pop(),)
        names = [name for name, array in arrays.items() if array.shape == shape]
        table = Columns(Header(names), [_column(name, arrays[name]) for name in names])
        unused = [name for name, array in arrays.items() if array.shape != shape]
    table.notes = [f"These variables were not read: {listing(unused)}."] if unused else []
    return table


def _variables(file: BinaryIO, wanted: str | None) -> dict[str, Any]:
    """The fields of a struct that stands alone count as variables."""
    from scipy.io import loadmat

    if is_version_4(file):
        check_version_4(file)
    elif b"7.3" in file.read(16):
        raise TdnError("It is a MATLAB 7.3 file. Save it with the option '-v7', or as CSV.")
    else:
        check_mat(file)
    file.seek(0)
    found = {k: v for k, v in loadmat(file, simplify_cells=True).items() if not k.startswith("__")}
    if wanted is not None:
        if wanted not in found:
            raise TdnError(f"It has no variable {wanted!r}. It has: {listing(list(found))}.")
        found = {wanted: found[wanted]}
    if len(found) == 1 and isinstance(only := next(iter(found.values())), dict):
        return only
    return found


def _add_names_and_times(table: Columns, arrays: dict[str, np.ndarray]) -> list[str]:
    """Returns the variables that are neither."""
    tags, rows = len(table.columns), len(table.columns[0])
    unused = []
    for name, array in arrays.items():
        timed = is_named(name, "time")
        if _is_text(array) and len(array) == tags and not table.header.named and not timed:
            table.header = Header(_words(array) + table.header.names[tags:])
        elif array.shape == (rows,) and (timed or name == "t"):
            table.columns.append(_column(name, array))
            table.header.names.append(name)
        else:
            unused.append(name)
    return unused


def _is_text(array: np.ndarray) -> bool:
    return array.dtype.kind in "UO"


def _words(array: np.ndarray) -> list[str]:
    return [clean_name(str(cell)) for cell in array]


def _column(name: str, array: np.ndarray) -> Column:
    if _is_text(array):
        return _words(array)
    numbers = array.astype(float)
    if is_named(name, "time") and _DATENUMS[0] < numbers[0] < _DATENUMS[1]:
        return np.round((numbers - _DATENUM_OF_1970) * _MILLISECONDS_A_DAY).astype("M8[ms]")
    return numbers
