"""The records of JSON text, one at a time, whether they stand on lines or in an array."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

from tdn.errors import TdnError
from tdn.readers.layouts.converter import number_text
from tdn.readers.text.decoding import detect_encoding

MAX_RECORD = 2**23  # Characters.
_BLOCK = 2**18
_START = re.compile(r'\s*(?:\{\s*["}]|\[\s*(?:\{|\[\s*["\d-]|\]\s*$))')
_COMMENTS = re.compile(r"(?:\s*(?:#|//|```).*\n)*")
_BETWEEN = re.compile(r"[\s,\ufeff\0\x1a]*")
# An object is a tuple of pairs, so that a repeated key is seen. Numbers become cells of text.
_DECODER = json.JSONDecoder(
    object_pairs_hook=tuple,
    parse_float=lambda text: number_text(float(text)),
    parse_int=str,
    parse_constant=lambda _: "",
    strict=False,
)

Pairs = tuple[tuple[str, Any], ...]


def is_json(file: BinaryIO, encoding: str | None) -> bool:
    file.seek(0)
    head = file.read(1024)
    try:
        text = head.decode(encoding or detect_encoding(head, []), "replace")
    except UnicodeError:
        return False
    return bool(_START.match(_COMMENTS.sub("", text.lstrip("\ufeff"), count=1)))


def json_records(
    file: BinaryIO, encoding: str | None, notes: list[str]
) -> Iterator[tuple[int, Pairs]]:
    """Each record, with the line on which it starts."""
    text = _Text(file, encoding, notes)
    in_array = False
    while letter := text.next_letter():
        if letter == "{":
            yield text.line, text.record()
        elif letter == ("]" if in_array else "["):
            in_array = not in_array
            text.move_to(text.at + 1)
        elif letter in "#/`":
            text.skip_line()
        else:
            raise TdnError(
                f"Line {text.line} holds something other than a JSON record. Give one object "
                'for each row, such as {"time": "2025-03-14T22:00", "TI-201": 61.2}.'
            )
    if in_array:
        raise TdnError("Its JSON array is cut short. Copy or export it again.")


class _Text:
    """A window on the file, which holds at least the record being read."""

    def __init__(self, file: BinaryIO, encoding: str | None, notes: list[str]) -> None:
        file.seek(0)
        encoding = encoding or detect_encoding(file.read(_BLOCK), notes)
        file.seek(0)
        self._file = file
        self._decoder = codecs.getincrementaldecoder(encoding)("tdn")
        self._window = ""
        self.at, self.line = 0, 1

    def next_letter(self) -> str:
        """The first that starts something, or none at the end of the file."""
        while True:
            between = _BETWEEN.match(self._window, self.at)
            assert between is not None
            self.move_to(between.end())
            if self.at < len(self._window) or not self._read_more():
                return self._window[self.at : self.at + 1]

    def record(self) -> Pairs:
        while True:
            try:
                record, end = _DECODER.raw_decode(self._window, self.at)
            except RecursionError:
                raise TdnError(f"Line {self.line} nests too deep. Export flat records.") from None
            except json.JSONDecodeError as error:
                if self._window.find("\n", error.pos + 1) < 0 or "Unterminated" in error.msg:
                    self._check_length()
                    if self._read_more():
                        continue
                raise TdnError(
                    f"The record on line {self.line} is not JSON ({error.msg}). Mend or delete it."
                ) from None
            self.move_to(end)
            return record

    def skip_line(self) -> None:
        while (end := self._window.find("\n", self.at)) < 0:
            self.at = len(self._window)
            if not self._read_more():
                return
        self.move_to(end)

    def move_to(self, position: int) -> None:
        self.line += self._window.count("\n", self.at, position)
        self.at = position

    def _check_length(self) -> None:
        if len(self._window) - self.at >= MAX_RECORD:
            raise TdnError(
                f"The record on line {self.line} is over the limit of {MAX_RECORD:,} characters. "
                "Export one record for each row."
            )

    def _read_more(self) -> bool:
        held = len(self._window) - self.at
        data = self._file.read(max(_BLOCK, min(held, MAX_RECORD - held)))
        try:
            more = self._decoder.decode(data, final=not data)
        except UnicodeError as error:
            raise TdnError(f"Its text cannot be decoded ({error}). Change --encoding.") from error
        self._window, self.at = self._window[self.at :] + more, 0
        return bool(data)
