"""Which readings a historian itself marks as good."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from tdn.arrays import Mask
from tdn.readers.layouts.sample import Sample
from tdn.readers.options import Ambiguous
from tdn.readers.text.cells import QUALITY_WORDS, is_named
from tdn.readers.text.numbers import readings
from tdn.tables.tags import listing, tag_key

QUALITY_NAME = re.compile(r"(?i)(.*?)[\W_]*(quality|status|confidence)[\W\d_]*")
# A word beside a tag's name, or alone, that means quality only if the cells show it.
_MARK = rf"(?:{QUALITY_WORDS}|qual|status|flags?|qc|qf|q)"
_MARKED = [re.compile(rf"(?i)(.+?)[\W_]+{_MARK}\W*"), re.compile(rf"(?i){_MARK}[\W_]+(.+?)[)\]]?")]
_GOOD = re.compile(r"good.*|gut|bon|bueno|bom|ok|true|valid|normal|yes|g|")
_BAD = re.compile(r"bad.*|uncertain.*|questionable|schlecht|mauvais|malo|false|invalid|no|b|u")
# Flags in brackets, as building controllers write them. A value in alarm is still a reading.
_FLAGS = re.compile(r"[{\[(<]([a-z_,;| ]+)[}\])>](?:@.*)?")
_HARMLESS_FLAG = re.compile(r"ok|good|valid|(?:unacked_?|in_?)?alarm|overridden")
_BAD_FLAG = re.compile(r"fault|down|stale|disabled|null|bad|invalid|uncertain|out_?of_?service")


def flag_columns(sample: Sample) -> list[int]:
    """The columns of a logger's own flags, such as {start} and { }, which tell of no quality."""
    return [
        j
        for j, cells in enumerate(sample.filled)
        if cells
        and all(cell[0] + cell[-1] in ("{}", "[]") for cell in cells)
        and ("flag" in sample.names[j].lower() or not all(cell[1:-1].strip() for cell in cells))
        and not shows_quality(cells)
        and j not in sample.monitored
        and sample.known_tags.isdisjoint(map(tag_key, cells))
    ]


def ranked_qualities(sample: Sample, columns: list[int]) -> list[int]:
    """Of a long table, the clearest first. OPC's codes are standard; a status may be anything."""

    def rank(j: int) -> tuple[bool, ...]:
        name = sample.names[j].lower()
        return "opc" not in name, not shows_quality(sample.filled[j]), "status" in name

    named = [
        j
        for j in sample.called("quality", columns)
        if tag_key(sample.names[j]) != "confidence" or _shows_confidence(sample.filled[j])
    ]
    return sorted(named, key=rank) + [j for j in columns if j not in named and is_mark(sample, j)]


def is_mark(sample: Sample, j: int) -> bool:
    """Words such as Good under any name, or OPC's codes under one such as Q or Flag."""
    if sample.kinds[j] is not None and not re.fullmatch(_MARK, tag_key(sample.names[j])):
        return False
    codes = set(map(_code, sample.filled[j]))
    plain = all(_GOOD.fullmatch(x) or _BAD.fullmatch(x) or x.isdecimal() for x in codes)
    return plain and shows_quality(codes)


def names_quality(name: str) -> bool:
    forms = (QUALITY_NAME, *_MARKED)
    return bool(re.fullmatch(_MARK, tag_key(name))) or any(x.fullmatch(name) for x in forms)


def marked_names(name: str) -> list[str]:
    """The tags whose quality a name such as X_Q or Quality (X) may hold."""
    return [found[1] for form in (QUALITY_NAME, *_MARKED) if (found := form.fullmatch(name))]


def meaning_of(cell: str) -> tuple[str, bool | None]:
    """Its code, and whether that is a word for good or for bad. None if it is neither."""
    code = _code(cell)
    return code, True if _GOOD.fullmatch(code) else False if _BAD.fullmatch(code) else None


def paired_qualities(sample: Sample, columns: list[int]) -> dict[int, int]:
    """Of a wide table. Unless it is called "<tag> quality", the cells must show that it is one.

    Several that name no tag each belong to the column before. A lone one may be a row's label.
    """
    names = sample.names
    stems = {tag_key(re.sub(r"(?i)[\W_]*value\W*$", "", names[j])): j for j in columns}
    found, bare = {}, []
    for j in columns:
        if j in sample.monitored:
            continue
        if (owner := _marked_tag(sample, j, stems)) is not None:
            found[owner] = j
            continue
        if not (named := QUALITY_NAME.fullmatch(names[j])):
            continue
        stem, shown = tag_key(named[1]), shows_quality(sample.filled[j])
        called = names[j].lower().rstrip(")]").endswith("quality")
        shown |= named[2].lower() == "confidence" and _shows_confidence(sample.filled[j])
        if stem and stem in stems and (shown or called):
            found[stems[stem]] = j
        elif shown and is_named(named[1] + named[2], "quality"):
            bare.append(j)
    values = [j for j in columns if j not in bare and j not in found.values()]
    numbers = sample.of_kind("number", values) or sample.called("value", values)
    remarks = sample.of_kind("empty", values) + sample.called("remark", values)
    is_alone = len(numbers) == 1 and set(values) <= {*numbers, *remarks}
    if len(bare) == 1 and is_alone:  # On whichever side it stands.
        return {numbers[0]: bare[0]} | found
    paired = len(bare) > 1 or len(values) == 1
    return {j - 1: j for j in bare if paired and j - 1 in values} | found


def _marked_tag(sample: Sample, j: int, stems: dict[str, int]) -> int | None:
    """The column of X, if this one is called such as X_Q or Quality (X), and holds such marks."""
    for form in _MARKED:
        named = form.fullmatch(sample.names[j])
        if named and tag_key(named[1]) in stems and shows_quality(sample.filled[j]):
            return stems[tag_key(named[1])]
    return None


def vetoes(name: str, cells: Sequence[str]) -> Mask:
    """The rows that a further column of quality plainly marks as bad."""
    marks = {"true", "1", "yes"} if is_named(name, "doubt") else set()
    if not marks and re.search("valid|good", name.lower()):
        marks = {"0"}
    bad = {
        cell
        for cell in set(cells)
        if _code(cell) in marks or (not is_named(name, "doubt") and _BAD.fullmatch(_code(cell)))
    }
    return np.array([cell in bad for cell in cells], bool)


def _shows_confidence(cells: Iterable[str]) -> bool:
    """In per cent, with -1 for no value."""
    codes = set(map(_code, set(cells)))
    return bool(codes & {"100", "-1"}) and codes <= {str(percent) for percent in range(-1, 101)}


def shows_quality(cells: Iterable[str]) -> bool:
    """Whether these can only be marks of quality: words such as Good, or OPC DA's codes."""
    codes = set(map(_code, set(cells)))
    if any(code.startswith(("good", "bad {")) for code in codes):
        return not any(map(str.isdecimal, codes)) and not any("." in code for code in codes)
    opc = {code for code in codes if code.isdecimal() and int(code) < 256 and int(code) % 4 == 0}
    return "192" in codes and codes == opc


class Quality:
    """Makers disagree on codes: 0 is good in OPC UA, and bad in OPC DA, where 192 is good."""

    def __init__(self, name: str, good: str | None) -> None:
        self.name, self.seen = name, set[str]()
        words = [form for word in str(good).split(",") for form in (word, f"{{{word}}}")]
        self.given = None if good is None else set(map(_code, words))
        self.surveyed = False

    def observe(self, cells: Iterable[str]) -> None:
        self.seen |= set(map(_code, set(cells)))

    def good(self, cells: Sequence[str]) -> Mask:
        self.observe(cells)
        good = self._good_codes()
        verdicts = {cell: _code(cell) in good for cell in set(cells)}
        return np.array([verdicts[cell] for cell in cells], bool)

    def _good_codes(self) -> set[str]:
        if self.given is not None:
            return self.given
        words = {code for code in self.seen if _GOOD.fullmatch(code)}
        open_ = {code for code in self.seen - words if not _BAD.fullmatch(code)}
        numbers = {code for code in open_ if code.isdecimal()}
        if opc := {code for code in numbers if 192 <= int(code) <= 223}:
            return words | opc
        if re.search("valid|good", self.name.lower()):
            return words | {"1"}
        if "100" in numbers:
            return words | {"100"}
        if (
            numbers
            and all(code == "0" or int(code) >= 2**30 for code in numbers)
            and (self.surveyed or numbers != {"0"})
        ):
            return words | {"0"}
        if words - {""} or not open_ or (self.surveyed and "" in words and not numbers):
            return words
        if self.surveyed and len(self.seen) == 1:
            return self.seen
        raise Ambiguous(
            f"Column {self.name!r} holds {listing(sorted(self.seen))}, and it is unclear which "
            "mean a good value. Add --good-quality with those, separated by commas."
        )


def _code(cell: str) -> str:
    code = tag_key(cell)[:40]
    if bracketed := _FLAGS.fullmatch(code):
        flags = re.findall("[a-z_]+", bracketed[1])
        if any(map(_BAD_FLAG.fullmatch, flags)):
            return f"bad {{{bracketed[1]}}}"
        if flags and all(map(_HARMLESS_FLAG.fullmatch, flags)):
            return f"good {{{bracketed[1]}}}"
    if re.fullmatch("0x[0-9a-f]+", code):
        return str(int(code, 16))
    number = next(iter(readings(code).values()), 0.5) if code not in ("true", "false") else 0.5
    return str(int(number)) if number % 1 == 0 else code
