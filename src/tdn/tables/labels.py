"""The names of modes, such as grades and batch phases, as the numbers that a table holds."""

import fnmatch
import functools
import hashlib
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

from tdn.tables.tags import ASSET_MARK, tag_key

# By tag, the text that each code stands for. A mode of plain numbers has an empty entry.
Labels = dict[str, dict[float, str]]

# Codes are whole numbers of 15 digits: exact in a double, and far from every missing code.
_LEAST_CODE, _CODES = 10**14, 9 * 10**14
# A comma is a decimal mark unless it may group thousands.
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*|,(?![0-9]{3}$)[0-9]+)?|\.[0-9]+)(e[+-]?[0-9]+)?")
_TRUTHS = {"false": 0.0, "true": 1.0}  # A frame holds as numbers what its CSV spells out.
_EMPTY = {"", "nan", "null", "\\n", "#n/a", "<na>"}  # How programs write an empty cell.


@functools.lru_cache(maxsize=1024)
def code_of(text: str) -> float:
    """The same for the same text, in any file and process. NaN for an empty cell.

    Case and outer spaces are forgiven, and text that is a number is that number.
    """
    key = unicodedata.normalize("NFKC", text).strip().casefold()
    if key in _EMPTY:
        return math.nan
    if key in _TRUTHS:
        return _TRUTHS[key]
    if _NUMBER.fullmatch(key) and math.isfinite(number := float(key.replace(",", "."))):
        return number
    digest = hashlib.sha256(key.encode(errors="replace")).digest()
    return float(_LEAST_CODE + int.from_bytes(digest[:8], "big") % _CODES)


def is_text_code(code: float) -> bool:
    """Whether a mode's number may stand for text."""
    return _LEAST_CODE <= code < _LEAST_CODE + _CODES


def is_mode(tag: str, mode_tags: Sequence[str]) -> bool:
    """Whether one of these names or patterns means the tag, of whichever asset."""
    key = tag_key(tag.rpartition(ASSET_MARK)[2])
    names = map(tag_key, mode_patterns(mode_tags))
    return any(name and (key == name or fnmatch.fnmatchcase(key, name)) for name in names)


def merged_labels(each: Iterable[Mapping[str, Mapping[float, str]]]) -> Labels:
    """Of several spellings, the first is kept."""
    merged: Labels = {}
    for labels in each:
        for tag, texts in labels.items():
            known = merged.setdefault(tag, {})
            known.update({code: text for code, text in texts.items() if code not in known})
    return merged


def mode_patterns(given: Iterable[str]) -> list[str]:
    """Each is a name, a pattern, or several with commas between them."""
    return list(dict.fromkeys(x for text in map(str, given) for x in (text, *text.split(","))))
