"""What the rows above the data say about how to read it."""

import re
from collections.abc import Sequence

from tdn.readers.times.declared import Zone, order_in, zone_in_name, zone_in_title

_DECIMAL = re.compile(
    r"(?i)decimal[ _]?(?:point|separator|mark|symbol)[ :=]+(comma|dot|[.,](?!\S))"
)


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
