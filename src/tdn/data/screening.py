"""Which tags of a user's normal data can be learned from, and what looks wrong with it."""

import fnmatch
import re
from collections.abc import Sequence

import numpy as np

from tdn.errors import TdnError
from tdn.monitoring.scaling import Scaling
from tdn.tables.table import Table, time_texts
from tdn.tables.tags import listing, match_tags, tag_key

_LABEL = re.compile(r"(?:is_?)?(?:anomaly|changepoint|labels?|faulty?|fault_?number|class)")
GROSS = 10  # Robust standard deviations.


def choose_tags(
    tables: Sequence[Table], wanted: Sequence[str], exclude: Sequence[str], notes: list[str]
) -> list[str]:
    counts: dict[str, int] = {}
    for table in tables:
        known = list(counts)
        places = dict(zip(match_tags(known, table.tags), known, strict=True))
        for j, count in enumerate((~np.isnan(table.values)).sum(axis=0).tolist()):
            tag = places.get(j, table.tags[j])
            counts[tag] = counts.get(tag, 0) + count
    tags = _matching(wanted, list(counts)) if wanted else list(counts)
    excluded = _matching(exclude, list(counts))
    tags = [tag for tag in tags if tag not in excluded]
    labels = [tag for tag in tags if not wanted and _LABEL.fullmatch(tag_key(tag))]
    usual = np.median([counts[tag] for tag in tags if counts[tag]] or [1])
    empty = [tag for tag in tags if tag not in labels and not counts[tag]]
    sparse = [tag for tag in tags if tag not in labels and 0 < counts[tag] < usual / 2]
    for dropped, reason in [
        (labels, "as labels, not measurements (--tags keeps them)"),
        (empty, "for having no number at all"),
        (sparse, "for being mostly empty"),
    ]:
        notes += [f"Left out {reason}: {', '.join(dropped)}."] * bool(dropped)
    if not (tags := [tag for tag in tags if tag not in {*labels, *empty, *sparse}]):
        raise TdnError("No tag with numbers is left to fit on. See what was read with: tdn inspect")
    return tags


def _matching(patterns: Sequence[str], tags: list[str]) -> list[str]:
    """Each is a name, a pattern such as TI-*, or several with commas between them."""
    found: list[str] = []
    for pattern in map(str, patterns):
        at = match_tags([pattern], tags)[0]
        matches = (
            [tags[at]]
            if at is not None
            else [tag for tag in tags if fnmatch.fnmatchcase(tag_key(tag), tag_key(pattern))]
        )
        if not matches and "," not in pattern:
            raise TdnError(f"The data has no tag {pattern!r}. It has: {listing(tags)}.")
        found += matches or _matching(pattern.split(","), tags)
    return list(dict.fromkeys(found))


def describe_normal(tables: Sequence[Table]) -> list[str]:
    """`tables` all have the same tags."""
    constant, wild, notes = [], [], []
    first_with: dict[int, str] = {}
    for j, tag in enumerate(tables[0].tags):
        column = np.concatenate([table.values[:, j] for table in tables])
        if np.nanmax(np.abs(column)) > 1e100:
            raise TdnError(f"{tag} holds values over 1e100. Exclude that tag, or those periods.")
        if not len(Scaling.fit(column[:, None]).varying):
            constant.append(tag)
        elif (twin := first_with.setdefault(hash(column.tobytes()), tag)) != tag:
            notes.append(f"{tag} is a duplicate of {twin}. Both are kept, and alarm if they part.")
        else:
            known = column[~np.isnan(column)]
            low, middle, high = np.quantile(known[:: 1 + len(known) // 100_000], [0.02, 0.5, 0.98])
            spread = (high - low) / 4.1 or np.abs(middle) / GROSS
            if len(rows := np.flatnonzero(np.abs(column - middle) > GROSS * spread)):
                wild.append(f"{tag} ({len(rows)} from {_when(tables, rows[0])})")
    if constant:
        notes.append(f"Constant, so not modelled; any later move alarms: {', '.join(constant)}.")
    if wild:
        notes.append(
            f"The normal data holds gross outliers, which blunt the monitor: {listing(wild)}. "
            "If they are not normal, leave them out with --exclude-period."
        )
    return notes


def _when(tables: Sequence[Table], row: int) -> str:
    for table in tables:
        if row < len(table.times):
            break
        row -= len(table.times)
    return "row " * (table.clock == "row") + time_texts(table.times[row : row + 1], table.clock)[0]
