"""Which tags of a user's normal data can be learned from, and what looks wrong with it."""

import difflib
import fnmatch
import re
from collections.abc import Callable, Sequence

import numpy as np

from tdn.arrays import Array, Indices
from tdn.errors import TdnError
from tdn.monitoring.operation.parsing import tags_named
from tdn.tables.table import Table
from tdn.tables.tags import listing, match_tags, tag_key

_LABEL = re.compile(r"(?:is_?)?(?:anomaly|changepoint|labels?|faulty?|fault_?number|class)")
GROSS = 10  # Robust standard deviations.


def choose_tags(
    tables: Sequence[Table],
    wanted: Sequence[str],
    exclude: Sequence[str],
    inputs: Sequence[str],
    modes: Sequence[str],
    notes: list[str],
    running: str | None = None,
) -> tuple[list[str], list[str], list[str]]:
    """The tags to fit on, and the inputs and the mode columns among them."""
    counts: dict[str, int] = {}
    for table in tables:
        known = list(counts)
        places = dict(zip(match_tags(known, table.tags), known, strict=True))
        for j, count in enumerate((~np.isnan(table.values)).sum(axis=0).tolist()):
            tag = places.get(j, table.tags[j])
            counts[tag] = counts.get(tag, 0) + count
    tags = matching_tags(wanted, list(counts)) if wanted else list(counts)
    inputs = matching_tags(inputs, list(counts))
    modes = matching_tags(modes, list(counts))
    if both := [tag for tag in modes if tag in inputs]:
        raise TdnError(f"{listing(both)} cannot be both an input and a mode. Give it as one.")
    if texts := [tag for tag in inputs if not counts[tag]]:
        raise TdnError(
            f"These inputs hold no numbers: {listing(texts)}. Take them off the inputs. "
            "A column of text that names a grade or a phase is given with --modes."
        )
    tags += [tag for tag in (*inputs, *modes) if tag not in tags]
    excluded = matching_tags(exclude, list(counts))
    tags = [tag for tag in tags if tag not in excluded]
    unasked = [] if wanted else [tag for tag in tags if tag not in (*inputs, *modes)]
    labels = [tag for tag in unasked if _LABEL.fullmatch(tag_key(tag))]
    usual = np.median([counts[tag] for tag in tags if counts[tag]] or [1])
    empty = [tag for tag in tags if tag not in labels and not counts[tag]]
    sparse = [tag for tag in tags if tag not in labels and 0 < counts[tag] < usual / 2]
    if sparse and running:  # A status that is written only when it changes still tells the stops.
        needed = tags_named(running, list(counts))
        sparse = [tag for tag in sparse if tag not in needed]
    for dropped, reason in [
        (labels, "as labels, not measurements (--tags keeps them)"),
        (empty, "for having no number at all"),
        (sparse, "for being mostly empty, and so not watched"),
    ]:
        notes += [f"Left out {reason}: {', '.join(dropped)}."] * bool(dropped)
    statuses = "\n".join(note for note in notes if "missing for status text" in note)
    if worded := [tag for tag in empty + sparse if f"{tag}: " in statuses]:
        notes.append(
            f"If the text in {listing(worded)} names a grade or phase, give it as --modes."
        )
    if not (tags := [tag for tag in tags if tag not in {*labels, *empty, *sparse}]):
        raise TdnError("No tag with numbers is left to fit on. See what was read with: tdn inspect")
    if lost := [tag for tag in inputs if tag not in tags]:
        raise TdnError(
            f"These inputs are excluded or mostly empty: {listing(lost)}. Take them off the inputs."
        )
    if lost := [tag for tag in modes if tag not in tags]:
        raise TdnError(
            f"These modes are excluded or mostly empty: {listing(lost)}. "
            "Give the mode in every row, or take them off the modes."
        )
    return tags, inputs, modes


def matching_tags(patterns: Sequence[str], tags: list[str]) -> list[str]:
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
            keys = {tag_key(tag): tag for tag in tags}
            near = [keys[key] for key in difflib.get_close_matches(tag_key(pattern), keys)]
            hint = f"The nearest names are: {listing(near)}" if near else f"It has: {listing(tags)}"
            raise TdnError(f"The data has no tag {pattern!r}. {hint}.")
        found += matches or matching_tags(pattern.split(","), tags)
    return list(dict.fromkeys(found))


def require_sane(values: Array, tags: list[str]) -> None:
    sizes = np.fmax(np.fmax.reduce(values), -np.fmin.reduce(values))
    if huge := [tag for tag, size in zip(tags, sizes, strict=True) if size > 1e100]:
        raise TdnError(f"{huge[0]} holds values over 1e100. Exclude that tag, or those periods.")


def describe_twins(values: Array, tags: list[str], columns: Indices) -> list[str]:
    notes = []
    first_with: dict[int, str] = {}
    for j in columns:
        if (twin := first_with.setdefault(hash(values[:, j].tobytes()), tags[j])) != tags[j]:
            notes.append(
                f"{tags[j]} is a duplicate of {twin}. Both are kept, and alarm if they part."
            )
    return notes


def describe_outliers(
    values: Array, tags: list[str], columns: Indices, when: Callable[[int], str]
) -> list[str]:
    """For a fit that leaves nothing out."""
    wild = []
    for j in columns:
        column = np.ascontiguousarray(values[:, j])
        known = column[~np.isnan(column)]
        low, middle, high = np.quantile(known[:: 1 + len(known) // 100_000], [0.02, 0.5, 0.98])
        spread = (high - low) / 4.1 or np.abs(middle) / GROSS
        if len(rows := np.flatnonzero(np.abs(column - middle) > GROSS * spread)):
            wild.append(f"{tags[j]} ({len(rows)} from {when(rows[0])})")
    if not wild:
        return []
    return [
        f"The normal data holds gross outliers, which blunt the monitor: {listing(wild)}. "
        "If they are not normal, add robust=true or leave them out with --exclude-period."
    ]
