"""Whether a sender marks a value as good. The words and the names are those of files."""

import functools
import re
from collections.abc import Iterable
from typing import Any

from tdn.readers.layouts.quality import marked_names, meaning_of, names_quality, shows_quality
from tdn.readers.text.cells import QUALITY_WORDS, is_named
from tdn.tables.tags import tag_key

GOOD_CODES = frozenset(map(str, [1, 100, *range(192, 224)]))  # True, per cent, and OPC DA's.
UA_GOOD = range(2**16, 2**30)  # Besides 0. From 2**30 on, a status is uncertain or bad.
LONGEST_MARK = 300

_UA_STATUS = re.compile(r"(?s).*\(0x([0-9a-fA-F]{1,8})\)")  # As in "StatusGood (0x0)".
_SURE_NAME = re.compile(rf"(?i).*(?:{QUALITY_WORDS}|status_?code)\W*|q")
_PLAINLY_BAD = re.compile(r"bad.*|uncertain.*|questionable")
_VALUE_ENDING = re.compile(r"(?i)(?<=.)(?:[\W_]*value\W*|\.v|\.val)$")


class Marks:
    """A key such as `status` may hold anything. It tells of quality once its cells show that."""

    def __init__(self, good: Iterable[str] = ()) -> None:
        """`good` are the only marks of a good value, if plant.yaml gives them."""
        self._good = frozenset(map(tag_key, good))
        self._shown: set[str] = set()

    def is_good(self, key: str, cell: Any, is_sure: bool = False) -> bool:
        if type(cell) is dict:  # OPC UA leaves out the code of a good status.
            key, cell = "StatusCode", cell.get("Code", cell.get("Symbol", 0))
        if cell is None or cell == "":
            return True
        text = str(cell)[:LONGEST_MARK]
        is_good, shows_it = _judged(key, text)
        if self._good:
            is_good = tag_key(text) in self._good
            shows_it |= is_good
        if shows_it and len(self._shown) < 10_000:
            self._shown.add(key)
        return is_good or not (is_sure or shows_it or key in self._shown)


@functools.lru_cache(4_096)
def _judged(key: str, text: str) -> tuple[bool, bool]:
    """Whether it is a good mark, and whether it can only be a mark of quality."""
    if status := _UA_STATUS.fullmatch(text):
        return int(status[1], 16) < UA_GOOD.stop, True
    code, is_good = meaning_of(re.sub("^Status(?=[GBU])", "", text))
    is_sure = bool(_SURE_NAME.fullmatch(key) or _PLAINLY_BAD.fullmatch(code))
    if is_good is None and code.isdecimal():
        is_ua = int(code) in UA_GOOD or (code == "0" and "status" in key.lower())
        is_good = is_ua or code in GOOD_CODES
        is_sure |= int(code) >= UA_GOOD.stop and int(code) >> 28 in (4, 8)
    return bool(is_good), is_sure or shows_quality([code])


def paired_marks(keys: Iterable[str], tags: set[str]) -> list[tuple[str, str | None]]:
    """Each key of a row that may hold a quality, with the key of its value if it names one."""
    stems = {tag_key(without_value(key)): key for key in keys}
    pairs: list[tuple[str, str | None]] = []
    for key in keys:
        if len(key) > LONGEST_MARK or tag_key(key) in tags:
            continue
        name = re.sub(r"(?i)(?<=status)_?code$|(?<=status)(?:code)?\.(?:code|symbol)$", "", key)
        if owners := [stems[x] for x in map(tag_key, marked_names(name)) if x in stems]:
            pairs.append((key, owners[0]))
        elif names_quality(name) and (key.lower() == "q" or is_named(key, "quality")):
            pairs.append((key, None))
    return pairs


def without_value(key: str) -> str:
    """TI-201, of TI-201.value."""
    return _VALUE_ENDING.sub("", key) if len(key) <= LONGEST_MARK else key
