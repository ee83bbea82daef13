"""What each column is for: time, key, value or quality. A key's cells name the series of a row."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

from tdn.errors import TdnError
from tdn.readers.layouts import tag_columns, time_columns
from tdn.readers.layouts.quality import (
    flag_columns,
    names_quality,
    paired_qualities,
    ranked_qualities,
)
from tdn.readers.layouts.sample import Sample
from tdn.readers.options import ReadOptions
from tdn.readers.text.cells import is_named
from tdn.tables.tags import tag_key

_ROLES_OF_NUMBERS = "time moment tag identifier record row quality asset numbered elapsed"


@dataclass
class Roles:
    time: list[int] = field(default_factory=list)  # Several columns may make up one time.
    numeric_time: bool = False
    milliseconds: int | None = None  # Some loggers give them a column of their own.
    values: list[int] = field(default_factory=list)
    quality: dict[int, int] = field(default_factory=dict)  # By value column.
    own_times: dict[int, int] = field(default_factory=dict)  # By value column.
    asset: int | None = None  # The key that the user gave for a fleet.
    keys: list[int] = field(default_factory=list)  # Found to tell machines or sites apart.
    labels: list[int] = field(default_factory=list)  # Not keys so far. Later rows may differ.
    modes: list[int] = field(default_factory=list)  # Among the values, whatever they hold.
    tag: int | None = None  # In a long table. So are the next four.
    unit: int | None = None
    description: int | None = None
    other_values: list[int] = field(default_factory=list)  # Read where the value is empty.
    other_qualities: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def all_keys(self) -> list[int]:
        """In the order in which they make up a name."""
        return [j for j in (self.asset, *self.keys, self.tag) if j is not None]


def may_have_role(name: str, position: int, options: ReadOptions) -> bool:
    """Whether a column of numbers may be a time, a key, a count or a quality: it needs a look."""
    named = any(is_named(name, role) for role in _ROLES_OF_NUMBERS.split()) or names_quality(name)
    given = options.time_column or options.tag_column
    return bool(not position or named or given or tag_key(name) in time_columns.PARTS)


def assign_roles(sample: Sample, options: ReadOptions, keys: Sequence[int] = ()) -> Roles:
    """`keys` are labels that were found to tell series apart."""
    asset = sample.given(options.by, "--by")
    tag = sample.given(options.tag_column, "--tag-column")
    value = sample.given(options.value_column, "--value-column")
    chosen = sample.given(options.time_column, "--time-column")
    modes = [j for j in sample.modes if j not in (asset, tag, value, chosen)]
    free = [j for j in range(len(sample.names)) if j not in (asset, tag, *keys, *modes)]
    flags = flag_columns(sample)
    free = [j for j in free if j not in flags]
    timed = _timed(sample, free)
    time = time_columns.time_columns(sample, timed) if chosen is None else [chosen]
    unknown = [j for j in free if j not in sample.monitored]
    is_long = asset is not None or tag is not None or tag_columns.looks_long(sample, unknown)
    time = [j for j in time if j != asset]
    time = time or time_columns.loosely_named_time(sample, unknown, is_long)
    if not time and is_long:
        raise TdnError("A long table or a fleet needs times. Add --time-column.")
    roles = Roles(
        time=time,
        numeric_time=time_columns.is_numeric_time(sample, time),
        milliseconds=time_columns.milliseconds_column(sample, time, timed),
        asset=asset,
        keys=list(keys),
        modes=modes,
        notes=[] if time else _unix_notes(sample, unknown),
    )
    others = [j for j in free if j not in (*time, *timed, roles.milliseconds)]
    counts = [j for j in time_columns.bookkeeping(sample, others, bool(time)) if j != value]
    counts = [j for j in counts if j in unknown]
    others = [j for j in others if j not in counts]
    values = _named_values(sample, others) if value is None else [value]
    if tag is None and time:
        tag = tag_columns.tag_column(sample, [*time, *roles.all_keys], others, values)
        others = [j for j in others if j != tag]
    if tag is None:
        return _wide(sample, roles, others, counts, timed, may_pair=chosen is None)
    measured = tag_columns.measured(sample, others)
    if not values and len(measured) != 1:  # Such as a least, a mean and a most.
        roles.keys.append(tag)
        return _wide(sample, roles, others, counts, timed, may_pair=False)
    return _long(sample, roles, tag, values or measured, others)


def _unix_notes(sample: Sample, columns: list[int]) -> list[str]:
    return [
        f"No times were found. If {sample.names[j]} holds Unix times, give it as --time-column."
        for j in time_columns.unix_like(sample, columns)[:1]
    ]


def _timed(sample: Sample, columns: list[int]) -> list[int]:
    """The columns of dates or clocks, except tags' names and values that look like them."""
    timed = [j for j in columns if sample.kinds[j] in ("stamp", "date", "clock")]
    timed = [j for j in timed if not is_named(sample.names[j], "date value")]
    return [j for j in timed if not is_named(sample.names[j], "tag")] or timed


def _named_values(sample: Sample, columns: list[int]) -> list[int]:
    """A database may have a column for each type of value, and fill one of them in each row."""
    typed = sample.called("typed value", columns)
    plain = [j for j in sample.called("value", columns) if j not in typed]
    if plain:
        return plain[:1] + sample.called("text value", typed)
    return sorted(typed, key=lambda j: is_named(sample.names[j], "text value"))


def _long(sample: Sample, roles: Roles, tag: int, values: list[int], columns: list[int]) -> Roles:
    rest = [j for j in columns if j not in values]
    qualities = ranked_qualities(sample, rest)
    unit = next(iter(sample.called("unit", rest)), None)
    unread = tag_columns.measured(sample, rest)
    return dataclasses.replace(
        roles,
        tag=tag,
        values=values[:1] + roles.modes,
        other_values=values[1:],
        quality={values[0]: qualities[0]} if qualities else {},
        other_qualities=qualities[1:] + sample.called("doubt", rest),
        unit=unit,
        description=next(iter(sample.called("description", rest)), None),
        labels=tag_columns.labels(sample, [j for j in rest if j != unit]),
        notes=[f"Values are from {sample.shown(values)}, not {sample.shown(unread)}."]
        if unread
        else [],
    )


def _wide(
    sample: Sample,
    roles: Roles,
    columns: list[int],
    counts: list[int],
    timed: list[int],
    may_pair: bool,
) -> Roles:
    """A column for each tag. With keys, each machine has such a row for each time."""
    names, columns = sample.names, sorted(columns + roles.modes)
    quality = paired_qualities(sample, columns)
    # A separator at the end of every line makes a last column that has no name and no values.
    last = max((j for j in columns if names[j] or sample.filled[j]), default=-1)
    values = [j for j in columns if j not in quality.values() and (j <= last or not any(names))]
    if not values:
        raise TdnError("It has no column of values. Check the --separator, and what was exported.")
    plain = [j for j in values if j not in roles.modes]
    if len(plain) == 1 and roles.keys and is_named(names[plain[0]], "value"):
        keyed = dataclasses.replace(roles, keys=roles.keys[:-1])
        return _long(
            sample, keyed, roles.keys[-1], plain, [j for j in columns if j not in roles.modes]
        )
    own_times = _own_times(sample, timed, values) if may_pair and not roles.all_keys else {}
    ignored = counts + [j for j in timed if j not in roles.time and not own_times]
    notes = list(roles.notes)
    if ignored:
        notes.append(f"Left out as a second time or a row count: {sample.shown(ignored)}.")
    may_have_keys = roles.time and not own_times and values[1:]
    return dataclasses.replace(
        roles,
        values=values,
        quality=quality,
        own_times=own_times,
        labels=tag_columns.labels(sample, values) if may_have_keys else [],
        notes=notes,
    )


def _own_times(sample: Sample, timed: list[int], values: list[int]) -> dict[int, int]:
    """Where each tag has a column of times before it."""
    stamps = sample.of_kind("stamp", timed)
    if len(stamps) < 2 or stamps[0] > values[0] or any(j + 1 not in values for j in stamps):
        return {}
    return {j: max(stamp for stamp in stamps if stamp < j) for j in values}
