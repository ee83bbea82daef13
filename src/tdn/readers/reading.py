"""Reading a whole table, or one of any length a part at a time, from one source or several."""

import dataclasses
from collections.abc import Iterator
from typing import Any

from tdn.readers.multifile.finding import Found, find_sources, name_of
from tdn.readers.multifile.joining import Join
from tdn.readers.multifile.runs import as_runs
from tdn.readers.multifile.spooling import spooled
from tdn.readers.options import ReadOptions
from tdn.readers.single import in_parts, read_one, read_one_in_parts
from tdn.tables.table import Table

__all__ = ["name_of", "read_parts", "read_runs", "read_table"]


def read_table(data: Any, options: ReadOptions | None = None) -> Table:
    """Read a path, a frame or an array; or join by time a list of them, a glob or a folder."""
    if isinstance(data, Table):
        return dataclasses.replace(data, notes=list(data.notes))
    found = find_sources(data)
    if len(found.sources) == 1:
        table = read_one(found.sources[0], options)
    else:
        with spooled(found.sources, options) as converted:
            table = Join(converted.blocks, converted.notes).whole()
    table.notes = [*found.notes, *table.notes]
    return table


def read_parts(data: Any, options: ReadOptions | None = None) -> Iterator[Table]:
    """The same rows in parts, and last of all an empty part with the notes.

    Everything is converted first, so no row is given out if a file turns out to be faulty.
    """
    found = find_sources(data)
    if len(found.sources) == 1:
        for part in read_one_in_parts(found.sources[0], options):
            last = not len(part.times)
            yield dataclasses.replace(part, notes=[*found.notes, *part.notes]) if last else part
        return
    with spooled(found.sources, options) as converted:
        join = Join(converted.blocks, [*found.notes, *converted.notes])
        for stretch in join.stretches():
            yield from in_parts(stretch)
        yield join.ending()


def read_runs(sources: list[Any], options: ReadOptions | None = None) -> list[tuple[str, Table]]:
    """Named tables to fit on: one if the sources are parts of one record, or else one for each."""
    each = [find_sources(source) for source in sources]
    found = Found([x for one in each for x in one.sources], [x for one in each for x in one.notes])
    if len(found.sources) == 1:
        runs = [(name_of(found.sources[0]), read_table(found.sources[0], options))]
    else:
        with spooled(found.sources, options) as converted:
            runs = as_runs(converted, name_of(sources))
    runs[0][1].notes[:0] = found.notes
    return runs
