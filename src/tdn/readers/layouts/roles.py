"""What each column is for: time, tag name, value or quality."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from tdn.errors import TdnError
from tdn.readers.layouts.quality import shows_quality
from tdn.readers.options import ReadOptions
from tdn.readers.text.cells import is_named, kind_of
from tdn.readers.text.numbers import readings
from tdn.tables.tags import listing, match_tags, tag_key

_PARTS = ("year", "month", "day", "hour", "minute", "second")
_QUALITY = re.compile(r"(?i)(.*?)[\W_]*(quality|status)[\W\d_]*")


@dataclass
class Roles:
    time: list[int] = field(default_factory=list)  # Several columns may make up one time.
    numeric_time: bool = False
    milliseconds: int | None = None  # Some loggers give them a column of their own.
    values: list[int] = field(default_factory=list)
    quality: dict[int, int] = field(default_factory=dict)  # By value column.
    own_times: dict[int, int] = field(default_factory=dict)  # By value column.
    tag: int | None = None  # In a long table. So are the next two.
    unit: int | None = None
    description: int | None = None
    notes: list[str] = field(default_factory=list)


def may_have_role(name: str, position: int, options: ReadOptions) -> bool:
    """Whether a column of numbers may be a time, an identifier or a quality: it needs a look."""
    named = any(is_named(name, role) for role in ("time", "tag", "identifier"))
    named = named or _QUALITY.fullmatch(name) is not None
    given = options.time_column or options.tag_column
    return bool(not position or named or given or tag_key(name) in _PARTS)


def assign_roles(
    names: Sequence[str], sample: Sequence[Sequence[str]], options: ReadOptions
) -> Roles:
    """`sample` holds the first cells of each column."""
    filled = [[cell.strip() for cell in column if cell.strip()] for column in sample]
    kinds = [
        Counter(map(kind_of, cells[:40])).most_common(1)[0][0] if cells else "empty"
        for cells in filled
    ]

    def given(name: str | None, option: str) -> int | None:
        if name is not None and (at := match_tags([name], names)[0]) is None:
            raise TdnError(f"It has no column {name!r} for {option}. It has: {listing(names)}.")
        return None if name is None else at

    def called(role: str) -> list[int]:
        return [j for j, name in enumerate(names) if is_named(name, role) and j not in roles.time]

    roles = Roles()
    tag, value = (
        given(options.tag_column, "--tag-column"),
        given(options.value_column, "--value-column"),
    )
    timed = [j for j, kind in enumerate(kinds) if kind in ("stamp", "date", "clock") and j != tag]
    timed = [j for j in timed if j not in called("tag")] or timed
    chosen = given(options.time_column, "--time-column")
    roles.time = _time_columns(names, filled, kinds, timed) if chosen is None else [chosen]
    if len(roles.time) == 1 and kinds[roles.time[0]] == "number":
        compact = r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?"
        roles.numeric_time = not all(re.fullmatch(compact, cell) for cell in filled[roles.time[0]])
    if roles.time and roles.time[-1] in timed:
        following = names[roles.time[-1] + 1 :][:1]
        roles.milliseconds = roles.time[-1] + 1 if is_named("".join(following), "ms") else None
    others = [j for j in range(len(names)) if j not in (*roles.time, *timed, roles.milliseconds)]

    numeric = [j for j in others if kinds[j] == "number"]
    texts = [
        j
        for j in others
        if kinds[j] is None and not any(j in called(r) for r in ("quality", "unit", "description"))
    ]
    value = value if value is not None else next(iter(called("value")), None)
    if tag is None and roles.time:
        hinted = [j for j in called("tag") if j in texts] + called("identifier") + called("tag")
        times = list(zip(*(sample[j] for j in roles.time), strict=True))
        repeated = len(set(times)) < len(times)
        lone = [j for j in numeric if j not in called("quality")]
        if hinted and (value is not None or (len(lone) == 1 and lone != hinted[:1])):
            tag = hinted[0]
        elif (
            len(texts) == 1
            and len(set(filled[texts[0]])) > 1
            and len(lone) == 1
            and (repeated or value is not None or not any(names))
        ):
            tag = texts[0]
        elif (hinted or texts) and repeated and 2 * len(set(times)) <= len(times):
            for j in hinted + texts:
                if len(set(zip(times, sample[j], strict=True))) == len(times):
                    raise TdnError(
                        f"Each time has a row for each {names[j]!r}, but there are several columns "
                        "of numbers. Add --tag-column and --value-column."
                    )
        if tag is not None and value is None:
            value = lone[0]
    if tag is not None:
        if value is None or not roles.time:
            raise TdnError(
                "A long table needs times and values. Add --time-column and --value-column."
            )
        roles.tag, roles.values = tag, [value]
        qualities = sorted(
            called("quality"),
            key=lambda j: ("opc" not in names[j].lower(), "status" in names[j].lower()),
        )
        roles.quality = {value: qualities[0]} if qualities else {}
        roles.unit, roles.description = (
            next(iter(called(r)), None) for r in ("unit", "description")
        )
        return roles

    ignored = [
        j
        for j in others
        if roles.time and kinds[j] == "number" and _is_count(names[j], filled[j], j)
    ]
    roles.quality = _qualities(names, filled, [j for j in others if j not in ignored])
    skipped = {*ignored, *roles.quality.values()}
    # A separator at the end of every line makes a last column that has no name and no values.
    last = max((j for j in others if names[j] or filled[j]), default=-1)
    roles.values = [j for j in others if j not in skipped and (j <= last or not any(names))]
    if not roles.values:
        raise TdnError("It has no column of values. Check the --separator, and what was exported.")
    stamps = [j for j in timed if kinds[j] == "stamp"]
    if (
        chosen is None
        and len(stamps) > 1
        and stamps[0] < roles.values[0]
        and all(j + 1 in roles.values for j in stamps)
    ):
        roles.own_times = {j: max(t for t in stamps if t < j) for j in roles.values}
    else:
        ignored += [j for j in timed if j not in roles.time]
    if ignored:
        shown = listing([names[j] or f"column {j + 1}" for j in ignored])
        roles.notes.append(f"Left out as a second time or a row count: {shown}.")
    return roles


def _qualities(names: Sequence[str], filled: list[list[str]], columns: list[int]) -> dict[int, int]:
    """Of a wide table. Unless it is called "<tag> quality", the cells must show that it is one.

    Several that name no tag each belong to the column before. A lone one may be a row's label.
    """
    stems = {tag_key(re.sub(r"(?i)[\W_]*value\W*$", "", names[j])): j for j in columns}
    found, bare = {}, []
    for j in columns:
        if not (named := _QUALITY.fullmatch(names[j])):
            continue
        stem, shown = tag_key(named[1]), shows_quality(filled[j])
        if stem and stem in stems and (shown or names[j].lower().rstrip(")]").endswith("quality")):
            found[stems[stem]] = j
        elif shown and is_named(named[1] + named[2], "quality"):
            bare.append(j)
    values = [j for j in columns if j not in bare and j not in found.values()]
    paired = len(bare) > 1 or len(values) == 1
    return {j - 1: j for j in bare if paired and j - 1 in values} | found


def _time_columns(
    names: Sequence[str], filled: list[list[str]], kinds: Sequence[str | None], timed: list[int]
) -> list[int]:
    first = {kinds[j]: j for j in reversed(timed)}
    if "date" in first and "clock" in first and first.get("stamp", len(names)) > first["date"]:
        return [first["date"], first["clock"]]
    if (
        "stamp" in first
        and "clock" in first
        and all(re.search(r"[T ]00:00:00$", cell) for cell in filled[first["stamp"]])
    ):
        return [first["stamp"], first["clock"]]
    if timed:
        return [next(first[kind] for kind in ("stamp", "date", "clock") if kind in first)]
    keys = [tag_key(name) for name in names]
    if len(parts := list(itertools.takewhile(keys.__contains__, _PARTS))) >= 3:
        return [keys.index(part) for part in parts]
    for j, name in enumerate(names):
        if is_named(name, "time") and kinds[j] is None:
            raise TdnError(
                f"Cannot read {filled[j][0][:40]!r} in column {name!r} as a time. "
                "Export times in a form such as 2025-03-12 23:54:00."
            )
        if kinds[j] == "number" and any(names) and _is_count(name, filled[j], j):
            return [j]
    return []


def _is_count(name: str, cells: list[str], position: int) -> bool:
    """Whether a column of numbers counts time or rows. TS and T may be temperatures instead."""
    if position and not is_named(name, "time"):
        return False
    values = [next(iter(readings(cell).values()), 0) for cell in cells]
    steps = [b - a for a, b in itertools.pairwise(values)]
    if is_named(name, "time"):
        return (
            len(name) > 2
            or min(values) > 6e8
            or (bool(steps) and min(steps) > 0 and name.islower())
        )
    even = not steps or (min(steps) > 0 and max(steps) - min(steps) < 1e-6)
    whole = all(value % 1 == 0 for value in values)
    if not name:
        return position == 0 and whole and (not steps or min(steps) > 0)
    return (
        position == 0
        and name != "T"
        and is_named(name, "counter")
        and even
        and (whole or len(steps) > 1)
    )
