"""The saved monitor: all that scoring needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.errors import warn
from tdn.files import PathLike
from tdn.monitoring.accepting import accept_table
from tdn.monitoring.explain.taught.teaching import checked_name, with_example
from tdn.monitoring.messages.events import EventLog
from tdn.monitoring.messages.message import message_frame
from tdn.monitoring.messages.messenger import Messenger
from tdn.monitoring.messages.strangers import replay
from tdn.monitoring.messages.tuning import retuned
from tdn.monitoring.pipeline import Pipeline
from tdn.monitoring.scores import Scores
from tdn.monitoring.storage.file import load_part, save_part
from tdn.monitoring.stream.stream import Stream
from tdn.monitoring.trends import log as trend_log
from tdn.readers.times.periods import Period, within
from tdn.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd


@dataclass(eq=False, repr=False)
class Monitor(Pipeline, kind="monitor"):
    """A fitted monitor. Get one from `tdn.fit` or `tdn.load`."""

    def save(self, path: PathLike) -> None:
        save_part(self, path)

    def stream(
        self,
        state: PathLike | None = None,
        *,
        k_of_n: tuple[int, int] | None = None,
        expected: bool = False,
    ) -> Stream:
        """Score data as it comes. `state` is a file from `Stream.save` to carry on from.

        With `k_of_n=(k, n)`, a row alarms if k of the last n scores are over the threshold.
        With `expected=True`, every answer says what each tag should read.
        """
        return Stream(self, state, k_of_n, expected)

    def score(
        self, data: Any, *, k_of_n: tuple[int, int] | None = None, **options: Any
    ) -> "pd.DataFrame":
        """One row for each sample of a DataFrame, an array or a file, in time order.

        `options` are those of `Stream.score`.
        """
        return self.stream(k_of_n=k_of_n).score(data, **options)

    def events(
        self, data: Any, *, k_of_n: tuple[int, int] | None = None, **options: Any
    ) -> "pd.DataFrame":
        """The alarms in `data`, grouped into events, with the tags responsible."""
        stream, log = self.stream(k_of_n=k_of_n), EventLog(self)
        table = stream.read(data, **options)
        log.add(table, stream.score_table(table))
        return log.frame()

    def messages(
        self, data: Any, *, k_of_n: tuple[int, int] | None = None, **options: Any
    ) -> "pd.DataFrame":
        """What a person would have been told about `data`, had its rows come one by one."""
        stream, messenger = self.stream(k_of_n=k_of_n), Messenger(self)
        table = stream.read(data, **options)
        messages = replay(messenger, table, stream.score_table(table, False))
        return message_frame(messages, table.clock)

    def trends(self, data: Any, **options: Any) -> "pd.DataFrame":
        """The slow departures in `data`, each as it stood when it ended or at the last row."""
        if self.trend_model is None:
            warn(trend_log.UNWATCHED)
        stream, log = self.stream(), trend_log.TrendLog(self)
        table = stream.read(data, **options)
        log.add(stream.score_table(table, False))
        return log.frame(table.clock)

    def tune(self, tuning: Mapping[str, Mapping[str, Any]]) -> "Monitor":
        """A new monitor with `high`, `low`, `direction`, `deadband` or `priority` for some tags.

        These change its messages, and not its scores. None gives a key its default back.
        """
        return replace(self, tuning=retuned(self.tags, self.tuning or {}, tuning) or None)

    def accept(self, rows: Any, *, periods: Sequence[Period] = (), **options: Any) -> "Monitor":
        """A new monitor that takes these rows as normal too. This one is not changed.

        `periods` are pairs of start and end that pick from `rows`. `options` say how to read them.
        """
        return accept_table(self, *self._chosen(rows, periods, options))

    def teach(
        self, name: str, rows: Any, *, periods: Sequence[Period] = (), **options: Any
    ) -> "Monitor":
        """A new monitor whose events say `looks_like` this name when they are like these rows.

        This one is not changed, and both give the same scores. The other arguments are as for
        `accept`. A name that is known already gains an example. Rows that were taught under
        another name lose that one.
        """
        name = checked_name(name)
        table, chosen = self._chosen(rows, periods, options)
        return with_example(self, name, table, chosen, self.stream().score_table(table, False))

    def _chosen(
        self, rows: Any, periods: Sequence[Period], options: dict[str, Any]
    ) -> tuple[Table, Mask]:
        table = self.stream().read(rows, **options)
        if len(periods):
            return table, within(table, periods, options.get("timezone"))
        return table, np.ones(len(table.times), bool)

    def score_rows(self, values: Array, starts: Mask, times: Indices | None = None) -> Scores:
        """Score rows whose columns are `tags`. Memory is dropped before each of `starts`."""
        return self.stream().score_rows(values, np.ascontiguousarray(starts, bool), True, times)


def load(path: PathLike) -> Monitor:
    """Open a `.tdn` file. It holds only numbers and text, so this never runs code from it."""
    return load_part(path, Monitor)
