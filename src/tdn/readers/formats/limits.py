"""How far a packed file may grow when it is read."""

from tdn.errors import TdnError
from tdn.readers.options import MAX_UNPACKED

MAX_RATIO = 250  # Measurements pack some 3 to 30 times, and one repeated byte 1,000 times.
ANY_RATIO_UP_TO = 128 * 2**20  # Bytes. So few do no harm, however well they pack.
MAX_SPARSENESS = 100  # Cells of a rectangle for each that the file holds.
ANY_SPARSENESS_UP_TO = 5_000_000  # Cells.


def check_ratio(
    unpacked: int, packed: int, ratio: int = MAX_RATIO, spared: int = ANY_RATIO_UP_TO
) -> None:
    if unpacked > max(spared, ratio * packed):
        raise TdnError(
            f"It unpacks to over the limit of {ratio:,} times its size. Export it as plain CSV."
        )


def check_held(unpacked: int) -> None:
    """For a file that a library unpacks into memory."""
    if unpacked > MAX_UNPACKED:
        raise TdnError("It unpacks to over the limit of 2 GiB. Export it as CSV.")


def is_too_sparse(spanned: int, filled: int) -> bool:
    return spanned > max(ANY_SPARSENESS_UP_TO, MAX_SPARSENESS * filled)
