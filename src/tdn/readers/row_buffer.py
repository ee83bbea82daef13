"""Joining the pieces of a table as they come, without holding the table twice."""

import numpy as np

from tdn.readers.layouts.converter import Piece


class RowBuffer:
    """A bytearray grows in place, where `np.concatenate` needs all the pieces and their copy."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self._first: Piece | None = None  # Often the only one, and then never copied.
        self._rows = 0
        self._buffers: list[bytearray] = []  # One for each array of a piece.

    def add(self, piece: Piece) -> None:
        self._rows += len(piece.times)
        if self._first is None:
            self._first = piece
            return
        if not self._buffers:
            self._buffers = [bytearray(array.tobytes()) for array in _arrays(self._first)]
        for buffer, array, like in zip(
            self._buffers, _arrays(piece), _arrays(self._first), strict=True
        ):
            buffer.extend(array.astype(like.dtype, casting="safe", copy=False).tobytes())

    def whole(self) -> Piece:
        assert self._first is not None
        if not self._buffers:
            return self._first
        joined = [
            np.frombuffer(buffer, like.dtype).reshape(self._rows, *like.shape[1:])
            for buffer, like in zip(self._buffers, _arrays(self._first), strict=True)
        ]
        return Piece(*joined)


def _arrays(piece: Piece) -> list[np.ndarray]:
    return [array for array in piece if array is not None]
