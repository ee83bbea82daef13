"""Columns that the monitor does not know. One that arrives may be a lost tag under a new name."""

import itertools
from dataclasses import dataclass, field

import numpy as np

from tdn.monitoring.messages.message import Message
from tdn.monitoring.messages.messenger import Messenger
from tdn.monitoring.scores import Scores
from tdn.monitoring.storage.parts import Part
from tdn.tables.table import Table

ARRIVING_ROWS = 20  # A column is arriving until it has had no value for this many rows.


@dataclass(eq=False)
class Strangers(Part, kind="strangers"):
    names: list[str] = field(default_factory=list)  # The one that began to arrive last is first.
    ages: list[int] = field(default_factory=list)  # Each had its last value this many rows ago.

    def pass_on(self, messenger: Messenger, table: Table, scores: Scores) -> list[Message]:
        """`messenger.add`, with the messenger knowing at each row which columns are arriving."""
        if not len(table.times):
            return []
        if table.unknown is None and not self.names:
            messenger.lost_watch.strangers = ()
            return messenger.add(table, scores)
        names, has_value = table.unknown or ([], np.zeros((len(table.times), 0), bool))
        absent = [name for name in self.names if name not in names]
        names, has_value = names + absent, np.pad(has_value, [(0, 0), (0, len(absent))])
        earlier = dict(zip(self.names, self.ages, strict=True))
        rows = np.arange(len(table.times), dtype=np.int32)[:, None]
        before = np.array([-1 - earlier.get(name, ARRIVING_ROWS) for name in names], np.int32)
        ages = rows - np.maximum.accumulate(np.where(has_value, rows, before))
        arriving = ages < ARRIVING_ROWS
        changes = np.flatnonzero((arriving[1:] != arriving[:-1]).any(axis=1)) + 1
        messages = []
        for first, end in itertools.pairwise([0, *changes.tolist(), len(rows)]):
            places = {name: place for place, name in enumerate(self.names)}
            now = [names[j] for j in np.flatnonzero(arriving[first])]
            self.names = sorted(now, key=lambda name: places.get(name, -1))
            messenger.lost_watch.strangers = self.names
            part = slice(first, end)
            messages += messenger.add(table.take(part), scores.take(part))
        latest = dict(zip(names, ages[-1].tolist(), strict=True))
        self.ages = [latest[name] for name in self.names]
        return messages


def replay(messenger: Messenger, table: Table, scores: Scores) -> list[Message]:
    """The messages of a whole history."""
    return Strangers().pass_on(messenger, table, scores)
