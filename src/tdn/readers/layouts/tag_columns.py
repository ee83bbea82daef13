"""Which column names the tags of a long table, and which may name machines or sites."""

from tdn.readers.layouts.quality import is_mark
from tdn.readers.layouts.sample import Sample
from tdn.readers.layouts.time_columns import is_sequence
from tdn.readers.text.cells import is_named, kind_of
from tdn.tables.tags import tag_key

_ATTRIBUTES = ("quality", "doubt", "unit", "description", "typed value")
_ALTERNATING = 0.75  # Tags that take turns change the name in this share of the rows.


def tag_column(
    sample: Sample, keys: list[int], columns: list[int], values: list[int]
) -> int | None:
    """The one of `columns` that names tags. `keys` hold the time and any machine's name."""
    others = [j for j in columns if j not in values]
    if sample.known_tags and sample.monitored.issubset(sample.modes):
        listed = [j for j in others if sample.known_tags & set(map(tag_key, sample.filled[j]))]
        if len(listed) == 1 and (values or len(measured(sample, _without(others, listed))) == 1):
            return listed[0]
    for rule in (_named_tag, _only_text):
        if (tag := rule(sample, keys, others, values)) is not None:
            is_wide = sample.monitored.intersection(values or others)
            return None if is_wide and not _takes_turns(sample, keys, tag) else tag
    return None


def looks_long(sample: Sample, columns: list[int]) -> bool:
    """Whether a column names several tags, beside one of values and no other measurement."""
    numbers = [j for j in sample.called("identifier", columns) if sample.is_whole(j)]
    names = list(filter(sample.changes, _words(sample, sample.called("tag", columns)) + numbers))
    values = sample.called("value", columns)
    if not (names and values):
        return False
    recur = any(sample.distinct(j) < len(sample.cells[j]) for j in names)
    others = measured(sample, _without(columns, names + values))
    return all(is_sequence(sample, j) or (recur and sample.is_whole(j)) for j in others)


def measured(sample: Sample, columns: list[int]) -> list[int]:
    """The columns of numbers, except those that tell of quality."""
    marks = sample.called("quality", columns) + sample.called("doubt", columns)
    return [j for j in sample.of_kind("number", _without(columns, marks)) if not is_mark(sample, j)]


def labels(sample: Sample, columns: list[int]) -> list[int]:
    """The columns that may yet prove to be keys. A unit may be a machine, as in Unit 2."""
    named = [j for role in ("asset", "numbered") for j in sample.called(role, columns)]
    if values := sample.called("value", columns):  # Beside that, any name may number the tags.
        named += _without(measured(sample, columns), values)
    named = [j for j in named if sample.kinds[j] != "number" or sample.is_whole(j)]
    return sorted({*_words(sample, columns), *named} - sample.monitored)


def _named_tag(
    sample: Sample, keys: list[int], columns: list[int], values: list[int]
) -> int | None:
    numbers = measured(sample, columns)
    named, addresses = sample.called("tag", columns), sample.called("address", columns)
    named = _without(named, addresses) + addresses
    if not all(map(sample.is_whole, numbers)):  # Another measurement suggests a wide table.
        doubtful = [j for j in named if j in numbers or (values and j in addresses)]
        named = _without(named, [j for j in doubtful if not _takes_turns(sample, keys, j)])
    ranked = _words(sample, named) + sample.called("identifier", columns) + named
    if ranked and (values or (len(numbers) == 1 and numbers != ranked[:1])):
        return ranked[0]
    return None


def _only_text(
    sample: Sample, keys: list[int], columns: list[int], values: list[int]
) -> int | None:
    """One column of text, under any name, beside one of numbers."""
    # Text that reads as a remark, a state or a quantity must be seen to behave as names do.
    words = _words(sample, columns) or [
        j
        for j in _without(columns, [] if values else labels(sample, columns))
        if _is_text(sample, j) and _takes_turns(sample, keys, j)
    ]
    if len(words) != 1 or not sample.changes(words[0]):
        return None
    if len(measured(sample, _without(columns, words))) != (0 if values else 1):
        return None
    repeated = sample.distinct(*keys) < len(sample.cells[words[0]])
    return words[0] if repeated or values or not any(sample.names) else None


def _takes_turns(sample: Sample, keys: list[int], j: int) -> bool:
    """Whether a column's names tell apart rows that share a time, or alternate and come again."""
    rows = len(sample.cells[j])
    if 2 * sample.distinct(*keys, j) > 3 * sample.distinct(*keys):
        return True
    return sample.changes(j) >= _ALTERNATING * rows and 2 * sample.distinct(j) <= rows


def _is_text(sample: Sample, j: int) -> bool:
    is_attribute = any(is_named(sample.names[j], role) for role in _ATTRIBUTES)
    return not is_attribute and not any(map(kind_of, sample.filled[j]))


def _words(sample: Sample, columns: list[int]) -> list[int]:
    """The columns of text that may hold names."""
    return [
        j
        for j in sample.of_kind(None, columns)
        if not any(is_named(sample.names[j], role) for role in (*_ATTRIBUTES, "remark", "type"))
        and not is_mark(sample, j)
    ]


def _without(columns: list[int], others: list[int]) -> list[int]:
    return [j for j in columns if j not in others]
