"""What is told of modes: one that was never seen, and a phase that is far too long or short."""

import dataclasses

import numpy as np

from tdn.arrays import Array
from tdn.monitoring.checks.phase_lengths import PhaseLengths
from tdn.monitoring.messages.story import StoryRules
from tdn.monitoring.normal.modes.fit import name_of
from tdn.monitoring.normal.modes.sequence import UNKNOWN
from tdn.monitoring.pipeline import Pipeline
from tdn.tables.labels import Labels
from tdn.tables.phrases import figure

FORGOTTEN = 2000  # The same thing is news again once it has not shown for this many rows,
CYCLES = 5  # or for this many times the usual lengths of all phases together.
MOST_REMEMBERED = 100
LONGEST_CYCLE = 500  # However long a batch takes, news is held back for at most this many rows.


def story_rules(pipeline: Pipeline) -> StoryRules:
    """A fault waxes and wanes through each batch, so it is compared with whole batches before."""
    cycles = [check.cycle for check in pipeline.checks if isinstance(check, PhaseLengths)]
    rules, cycle = StoryRules(), min(sum(cycles), LONGEST_CYCLE)
    if not cycle:
        return rules
    return dataclasses.replace(
        rules,
        one_onset=max(rules.one_onset, cycle),
        patience=max(rules.patience, cycle),
        peak_lag=max(rules.peak_lag, cycle),
        peak_half_life=rules.peak_half_life * cycle,
        repeat_half_life=max(rules.repeat_half_life, rules.peak_half_life * cycle),
        settling=rules.settling / cycle,
    )


class ModeNews:
    """`shown` holds the row in which each thing last showed, and is changed in place."""

    def __init__(self, pipeline: Pipeline, shown: dict[str, int]) -> None:
        self._pipeline, self._shown = pipeline, shown

    def of_unfamiliar(self, values: Array, labels: Labels, row: int) -> str | None:
        assert self._pipeline.modes is not None
        sequence = self._pipeline.modes.sequence
        key = values[sequence.columns]
        if np.isnan(key).any() or sequence.number_of(values) != UNKNOWN:
            return None
        if not self._is_news(str(key.tolist()), row, FORGOTTEN):
            return None
        return (
            f"The plant is in {name_of(key, self._pipeline.mode_tags, labels)}, which the monitor "
            "has not learned, so it is not watched. If it runs well, accept these rows."
        )

    def of_length(self, latest: Array, fault: float, row: int) -> str | None:
        """`latest` are the rows up to the one that alarms."""
        (check,) = (x for x in self._pipeline.checks if isinstance(x, PhaseLengths))
        number = check.sequence.number_of(latest[-1 if fault > 0 else -min(2, len(latest))])
        if number == UNKNOWN or not fault:
            return None
        name, usual = check.sequence.names[number], check.usual[number]
        verb = "has lasted" if fault > 0 else "ended after"
        if not self._is_news(f"{name} {verb}", row, CYCLES * check.usual.sum()):
            return None
        return f"{name} {verb} {self._time(usual + fault)}. It usually takes {self._time(usual)}."

    def may_jump(self, before: Array, now: Array) -> bool:
        """Whether the modes may move the tags between these two rows."""
        if (modes := self._pipeline.modes) is None:
            return False
        number = modes.sequence.number_of(now)
        if number == UNKNOWN or number != modes.sequence.number_of(before):
            return True
        return modes.sequence.names[number] in modes.timed_names()

    def _is_news(self, subject: str, row: int, patience: float) -> bool:
        last, self._shown[subject] = self._shown.get(subject), row
        if len(self._shown) > MOST_REMEMBERED:
            del self._shown[min(self._shown, key=self._shown.__getitem__)]
        return last is None or row - last > patience

    def _time(self, rows: float) -> str:
        if not self._pipeline.period:
            return f"{rows:g} rows"
        seconds = rows * self._pipeline.period
        units = ("days", 86400), ("h", 3600), ("min", 60)
        unit, size = next((x for x in units if seconds >= 2 * x[1]), ("s", 1))
        return f"{figure(seconds / size, 3).removesuffix('.0')} {unit}"
