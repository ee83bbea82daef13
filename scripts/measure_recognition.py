"""How often a taught fault is recognised, and an untaught one left unnamed.

    python scripts/measure_recognition.py            # simulated plants, at several limits
    python scripts/measure_recognition.py --tep DIR  # Tennessee Eastman, at the shipped limit

Settings are chosen on the simulated plants alone. See docs/known-faults.md.
"""

import argparse
import time
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

import tdn
from tdn.arrays import Array
from tdn.errors import TdnError
from tdn.monitoring.explain.event_rows import LEAD_ROWS, MOST_ROWS, EventRows
from tdn.monitoring.explain.taught.recognition import LEAST_LIKENESS, likenesses, looks_like
from tdn.monitoring.stages import PAUSE

ONSET = 160  # The normal rows before each fault, as in Tennessee Eastman's runs.
FAULT_ROWS = 400
SHAPES = ("step", "wander", "swing", "noise", "drift")
PROCESS_FAULTS, SENSOR_FAULTS = 12, 6
TEP_FAULTS = [n for n in range(1, 22) if n not in (3, 9, 15)]
LIMITS = (0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9)

Event = tuple[EventRows, EventRows]


class Plant:
    """A random network of lags with feedback. Faults 0 to 11 enter its states, the rest a sensor.

    Process faults come in pairs of one place and two shapes, which are easily confused.
    """

    def __init__(self, seed: int, tags: int) -> None:
        rng = np.random.default_rng(seed)
        links = rng.normal(size=(tags, tags)) * (rng.random((tags, tags)) < 3 / tags)
        lags = rng.uniform(0.2, 0.97, tags)
        self.step = np.diag(lags) + 0.6 * (1 - lags)[:, None] * links
        self.step *= min(1, 0.98 / np.abs(np.linalg.eigvals(self.step)).max())
        mixed = rng.normal(size=(tags, tags)) * (rng.random((tags, tags)) < 2 / tags)
        self.sensors = np.eye(tags) + mixed
        self.places = rng.permutation(tags)
        self.spread = self._states(rng.normal(size=(3000, tags))).dot(self.sensors).std(axis=0)
        self.noise = self.spread * rng.uniform(0.05, 0.6, tags)

    def _states(self, pushes: Array) -> Array:
        states = pushes.copy()
        for row in range(1, len(states)):
            states[row] += self.step @ states[row - 1]
        return states

    def run(self, rng: np.random.Generator, rows: int, fault: int | None = None) -> Array:
        pushes = rng.normal(size=(rows, len(self.step)))
        errors = self.noise * rng.normal(size=pushes.shape)
        if fault is not None:
            course = rng.uniform(2, 5) * _course(SHAPES[fault % len(SHAPES)], rows - ONSET, rng)
            if fault < PROCESS_FAULTS:
                pushes[ONSET:, self.places[fault // 2]] += course
            else:
                tag = self.places[PROCESS_FAULTS - 1 - fault]
                errors[ONSET:, tag] += self.spread[tag] * course
        return self._states(pushes) @ self.sensors + errors


def _course(shape: str, rows: int, rng: np.random.Generator) -> Array:
    shocks = rng.normal(size=rows)
    return {
        "step": np.ones(rows),
        "wander": lfilter([np.sqrt(1 - 0.98**2)], [1, -0.98], shocks),
        "swing": np.sqrt(2) * np.sin(2 * np.pi * (np.arange(rows) / 150 + rng.random())),
        "noise": shocks,
        "drift": np.linspace(0, 2, rows),
    }[shape]


def largest_event(monitor: tdn.Monitor, values: Array, first: int = ONSET) -> Event | None:
    """The lead and rows of the event with the most alarms from row `first` on."""
    starts = np.arange(len(values)) == 0
    scores = monitor.score_rows(values, starts)
    whole = EventRows(values, scores.alarm, scores.top, starts, ~np.isnan(scores.score))
    alarms = first + np.flatnonzero(scores.alarm[first:])
    if not len(alarms):
        return None
    event = max(np.split(alarms, np.flatnonzero(np.diff(alarms) > PAUSE) + 1), key=len)
    lead = slice(max(event[0] - LEAD_ROWS, 0), event[0])
    return whole.part(lead), whole.part(slice(event[0], min(event[-1] + 1, event[0] + MOST_ROWS)))


class Trial(NamedTuple):
    monitor: tdn.Monitor  # Taught every fault that it did not refuse.
    events: list[Event | None]
    likeness: Array  # (the event's fault, the taught fault)


def trial(monitor: tdn.Monitor, examples: list[Array], events: list[Event | None]) -> Trial:
    taught = []
    for number, example in enumerate(examples):
        try:
            monitor = monitor.teach(str(number), example)
            taught.append(number)
        except TdnError as error:
            print(f"Example {number}: {error}")
    likeness = np.zeros((len(events), len(examples)))
    for number, event in enumerate(events):
        if event is not None:
            likeness[number, taught] = likenesses(monitor, *event)
    return Trial(monitor, events, likeness)


def rates(likeness: Array, limit: float) -> Array:
    """Recognised; misnamed; and unnamed with all others, every second one, or one taught."""
    faults = np.arange(len(likeness))
    named = likeness >= limit
    right = named.diagonal() & (likeness.argmax(axis=1) == faults)
    others = faults[:, None] != faults
    other_half = faults[:, None] % 2 != faults % 2
    unnamed = [np.mean(~(named & taught).any(axis=1)) for taught in (others, other_half)]
    misnamed = named.any(axis=1) & ~right
    return np.array([right.mean(), misnamed.mean(), *unnamed, np.mean(~named[others])])


def show(label: str, shares: Array) -> None:
    names = "recognised", "misnamed", "unnamed: all others taught", "half", "one"
    print(
        label, *(f"{name} {share:.1%}" for name, share in zip(names, shares, strict=True)), sep="  "
    )


def show_cost(result: Trial) -> None:
    seconds = []
    for event in filter(None, result.events * 5):
        start = time.process_time()
        looks_like(result.monitor, *event)
        seconds.append(time.process_time() - start)
    print(
        f"{len(result.monitor.tags)} tags: a median of {1e3 * np.median(seconds):.2f} ms an event"
    )


def simulated_trial(plant: Plant, monitor: tdn.Monitor, rng: np.random.Generator) -> Trial:
    faults, rows = range(PROCESS_FAULTS + SENSOR_FAULTS), ONSET + FAULT_ROWS
    examples = [plant.run(rng, rows, fault)[ONSET:] for fault in faults]
    events = [largest_event(monitor, plant.run(rng, rows, fault)) for fault in faults]
    return trial(monitor, examples, events)


def simulated() -> None:
    trials, rng = [], np.random.default_rng(5)
    for seed, tags in enumerate((12, 20, 30, 50)):
        plant = Plant(seed, tags)
        monitor = tdn.fit(plant.run(np.random.default_rng(seed), 1500))
        trials += [simulated_trial(plant, monitor, rng) for _ in range(2)]
        show_cost(trials[-1])
    for limit in LIMITS:
        show(f"limit {limit:.2f}", np.mean([rates(x.likeness, limit) for x in trials], axis=0))


def tennessee_eastman(monitor: tdn.Monitor, root: Path) -> None:
    runs = [np.loadtxt(root / f"d{fault:02}_te.dat") for fault in TEP_FAULTS]
    middle = ONSET + FAULT_ROWS
    early = [x[ONSET:middle] for x in runs], [largest_event(monitor, x, middle) for x in runs]
    late = [x[middle:] for x in runs], [largest_event(monitor, x[:middle]) for x in runs]
    for label, (examples, events) in (("taught early", early), ("taught late", late)):
        result = trial(monitor, examples, events)
        show(label, rates(result.likeness, LEAST_LIKENESS))
        for fault, row in zip(TEP_FAULTS, result.likeness, strict=True):
            if row.max() < LEAST_LIKENESS:
                print(f"  fault {fault} is unnamed")
            elif TEP_FAULTS[row.argmax()] != fault:
                print(f"  fault {fault} is taken for {TEP_FAULTS[row.argmax()]}")
    show_cost(result)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--tep", type=Path, metavar="DIR", help="the folder of d00.dat and the rest"
    )
    root = parser.parse_args().tep
    warnings.simplefilter("ignore", tdn.TdnWarning)
    if root is None:
        return simulated()
    normal = [np.loadtxt(root / "d00.dat").T, np.loadtxt(root / "d00_te.dat")]
    tennessee_eastman(tdn.fit(normal), root)


if __name__ == "__main__":
    main()
