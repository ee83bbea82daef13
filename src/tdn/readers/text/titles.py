"""What the rows above the data say about how to read it."""

import re
from collections.abc import Sequence

from tdn.readers.text.numbers import readings
from tdn.readers.times.declared import Zone, order_in, zone_in_name, zone_in_title

_DECIMAL = re.compile(
    r"(?i)decimal[ _]?(?:point|separator|mark|symbol)[ :=]+(comma|dot|[.,](?!\S))"
)
_NO_VALUE = re.compile(
    r"(?i)(?<![a-z])(?:(?:plus|minus)?[ _]?(?:over|under)[ _-]?(?:range|flow)?|out[ _]of[ _]range|"
    r"burn[ _]?out|error|invalid|missing|no[ _]?data|null|nan|fill|bad)"
    r"(?:[ _]?(?:data|values?|codes?|marker|flag))*"
    r"[\s:=]+([-+]?\d[\d.,]*(?:e[-+]?\d+)?)(?![\w/:%-])"
)
_CODE_LIKE = re.compile(r"999|888|777|3276[678]|6553[45]|214748364")
_HUGE = 1e9


def declared_codes(above: Sequence[list[str]]) -> list[str]:
    """The numbers that stand for no value. One such as "Missing values: 12" is only a count."""
    codes = []
    for row in above:
        for text in _NO_VALUE.findall(" ".join(row)):
            number = next(iter(readings(text.rstrip(".,")).values()), 0.0)
            if number <= -99 or number >= _HUGE or _CODE_LIKE.search(text.replace(".", "")):
                codes.append(repr(number))
    return codes


def declared_decimal(above: Sequence[list[str]]) -> str | None:
    for row in above:
        if found := _DECIMAL.search(" ".join(row)):
            return "," if found[1].lower() in ("comma", ",") else "."
    return None


def declared_zone(above: Sequence[list[str]], time_labels: Sequence[str]) -> Zone | None:
    """`time_labels` are the header's cells in the columns of times."""
    zones = [
        *map(zone_in_name, time_labels),
        *(zone_in_title(" ".join(row)) for row in _few(above)),
    ]
    return next(filter(None, zones), None)


def declared_order(above: Sequence[list[str]]) -> str | None:
    return next(filter(None, (order_in(" ".join(row)) for row in above)), None)


def time_labels(above: Sequence[list[str]], columns: Sequence[int], width: int) -> list[str]:
    """The names and units of these columns. A title that is padded to the width is neither."""
    rows = [row for row in above if len(row) >= width and any(row[1:])]
    labels = [row[j] for row in rows for j in columns if j < len(row)]
    return [label for label in labels if not re.search(r"\d{4}[-/.]|[-/.]\d{4}\b(?<!00)", label)]


def _few(above: Sequence[list[str]]) -> list[list[str]]:
    """Titles, as against a row of names, one of which may be "Time zone"."""
    return [row for row in above[:-1] if sum(map(bool, row)) <= 3]
