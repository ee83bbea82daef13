"""Numbers as people write them. They may have a unit, or be a word such as On."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array
from tdn.readers.options import Ambiguous

_TWO_WAYS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"  # 1,234 is either a thousand or about one.
_IS_TWO_WAYS = re.compile(_TWO_WAYS)
_GROUPS = r"[1-9]\d{0,2}(?:(?:G\d{3})+|(?:G\d\d)+G\d{3})"
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|{_GROUPS.replace('G', group)})(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"([eEdD][+-]?\d+)?"
    )
    for mark, group in [(".", "[, ']"), (",", "[. ']")]
}
_PLAIN = str.maketrans("\u2212\u2013\u2019", "--'")
_BOOLEANS = {"true": 1.0, "false": 0.0}
# Only known units, since the digits of a status such as "404 Error" are no value.
_SCALED = "[pnuμmcdhkKMGT]?(?:m|g|s|l|L|A|V|W|Wh|Ah|VA|VAr|var|VAR|Hz|Pa|bar[ag]?|N|Nm|J|S|Ω|B|t)"
_UNSCALED = (
    "[°o] ?[CFK]?|[CFK]|%(?: ?[A-Za-z]{1,3})?|‰|(?i:deg(?:rees?)? ?[CFK]?|psi[agd]?|bar[ag]?|rpm|"
    "pp[mb]|ph|ntu|[gl]p[mh]|s?cfm|m?mscfd|bbl|bpd|gal|lbs?|ft|in|inhg|inh2o|mmhg|mmh2o|mmwc|atm|"
    "torr|hp|btu|db[am]?|lux|lx|mol|ohms?|sec|min|h|hrs?|d|day|rh|mph|tph|cp|cst|kw|kwh|amps?|"
    "volts?|sm|u)"
)
_FACTOR = rf"(?:{_SCALED}|{_UNSCALED})(?:\^?[23])?"
_QUANTITY = re.compile(
    rf"([-+\u2212]?[\d.,][\d.,' ]*?(?:[eE][-+]?\d+)?) ?"
    rf"((?:{_FACTOR}|(?=/))(?:[/·*]{_FACTOR}){{0,3}})"
)
_NEGATIONS = ("un", "not", "non", "no", "in", "dis", "de", "nicht", "kein")
_FAMILIES = {  # The words for 1, and those for 0.
    "running": (
        "on run running start started active enabled energized energised online ein an marche",
        "off stop stopped inactive disabled deenergized deenergised offline aus arrêt arret",
    ),
    "open": (
        "open opened offen auf ouvert abierto",
        "closed close shut geschlossen zu fermé cerrado",
    ),
    "yes": ("yes ja oui wahr vrai", "no nein non falsch faux"),
    "mode": ("auto automatic", "manual man hand"),
    "occupancy": ("occupied occ belegt", "unoccupied unocc vacant unbelegt"),
    "load": ("loaded", "unloaded"),
    "lock": ("locked", "unlocked"),
    "place": ("remote", "local"),
    "level": ("high", "low"),
    "alarm": ("alarm", "normal"),
}


class State(NamedTuple):
    family: str
    value: float


_STATES = {
    word: State(family, value)
    for family, (ones, zeros) in _FAMILIES.items()
    for words, value in [(ones, 1.0), (zeros, 0.0)]
    for word in words.split()
}


def state_of(cell: str) -> State | None:
    word = unicodedata.normalize("NFKC", cell).strip().lower()
    word = word.replace("-", "").removesuffix(".")
    if word.startswith("not") and (state := _STATES.get(word[3:].lstrip(" _"))) and state.value:
        return State(state.family, 0.0)
    return _STATES.get(word)


def negated_pair(words: Iterable[str]) -> dict[str, State]:
    """A site's own states: a word and its negation, such as Primed and Not primed."""
    plain = {word: re.sub(r"[\W_]", "", word.lower()) for word in words}
    spelled = set(plain.values())
    stems = sorted(x for x in spelled if len(x) > 2 and any(no + x in spelled for no in _NEGATIONS))
    if not stems:
        return {}
    values = {stems[0]: 1.0} | {no + stems[0]: 0.0 for no in _NEGATIONS}
    return {word: State(stems[0], values[key]) for word, key in plain.items() if key in values}


def quantity(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as "61.2 °C"."""
    plain = not cell.strip("0123456789.,+- ")
    return None if plain or len(cell) > 60 else _quantity(cell)


@functools.lru_cache(4096)
def _quantity(cell: str) -> tuple[str, str] | None:
    found = _QUANTITY.fullmatch(unicodedata.normalize("NFKC", cell.replace("º", "°")).strip())
    if not found or not found[2] or not readings(found[1]):
        return None
    return found[1].strip(), found[2]


def _tidy(cell: str) -> str:
    cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN).strip().removeprefix("'")
    if cell.startswith("(") and cell.endswith(")"):  # As accountants write a negative.
        return f"-{cell[1:-1]}"
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    if cell.startswith(("+ ", "- ")):  # Loggers pad between the sign and the digits.
        cell = cell[0] + cell[1:].lstrip()
    return f"-{cell[:-1]}" if cell.endswith("-") else cell


def readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark that fits it."""
    cell = _tidy(cell)
    if cell.lower() in _BOOLEANS:
        return dict.fromkeys(".,", _BOOLEANS[cell.lower()])
    found = {}
    for mark, form in _FORMS.items():
        if len(cell) < 400 and form.fullmatch(cell):
            digits = re.sub(rf"[^\deEdD+\-{mark}]", "", cell).replace(",", ".")
            found[mark] = float(re.sub("[dD]", "e", digits))
    return found


class Numbers:
    """Converts the cells of one file. Its other cells say how one like 1,234 is meant."""

    def __init__(self, decimal: str | None, doubt_points: bool = False) -> None:
        self.given = decimal is not None
        self.marks = {decimal} if decimal else set()
        self.doubt_points = doubt_points  # Semicolons between cells hint at a decimal comma.
        self.assumed = False

    def observe(self, cells: Sequence[str], text: str) -> None:
        for mark in {".", ","} - self.marks if not self.given else ():
            if mark in text or len(self.marks) == 0:
                proofs = (cell for cell in cells if mark in cell and not cell.endswith("e0"))
                for cell in proofs:
                    if len(found := readings(cell)) == 1:
                        self.marks |= found.keys()
                        if mark in found:
                            break
        if self.assumed and self.marks == {","}:
            raise Ambiguous(
                "Points and commas both occur in numbers. Add --decimal . or --decimal ,"
            )

    def convert(self, cells: Sequence[str]) -> Array:
        text = "\0".join(cells)
        self.observe(cells, text)
        if not self.marks and "." in text:
            doubtful = [cell for cell in cells if "." in cell and _IS_TWO_WAYS.fullmatch(cell)]
            whole = any(cell.isdigit() and len(cell) == 3 for cell in cells)
            if self.doubt_points and doubtful and whole:
                raise _two_ways(doubtful[0])
            self.assumed |= bool(doubtful)
        quick: Sequence[str] | None = None if "_" in text or "," in self.marks else cells
        if self.marks == {","} and "." not in text and "_" not in text:
            quick = text.replace(",", ".").split("\0")
        if quick is None or len(quick) != len(cells):
            return np.array([self._value(cell) for cell in cells], float)
        try:
            return np.array(quick, float)
        except ValueError:
            pass
        values, known = [], {"": math.nan}
        for plain, cell in zip(quick, cells, strict=True):
            try:
                values.append(known[cell] if cell in known else float(plain))
            except ValueError:
                values.append(known.setdefault(cell, self._value(cell)))
        return np.array(values, float)

    def _value(self, cell: str) -> float:
        found = readings(cell)
        if len(set(found.values())) < 2:
            return next(iter(found.values()), math.nan)
        if len(self.marks) == 1:
            return found[next(iter(self.marks))]
        if not self.marks and "." in cell and not self.doubt_points:
            return found["."]
        raise _two_ways(cell)


def _two_ways(cell: str) -> Ambiguous:
    return Ambiguous(
        f"The mark in {cell.strip()!r} may be a decimal mark or group thousands. "
        "Name the decimal mark: add --decimal . or --decimal ,"
    )
