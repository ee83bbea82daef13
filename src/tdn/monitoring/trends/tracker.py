"""Following trends from block to block: when one opens, whose it is, and when it ends."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from tdn.arrays import Array, Indices, Mask
from tdn.monitoring.storage.parts import Part
from tdn.monitoring.trends.model import TrendModel, smoothed
from tdn.monitoring.trends.trend import SIZE, Trend
from tdn.tables.table import SECOND

MOST_TRENDS = 4  # At one time.
FADED = 0.6  # A trend ends when it has fallen to this share of its limit,
REPAIRED, REPAIR_BLOCKS = 0.4, 2  # or at once to this share of its size, for this many blocks.
EXTRAPOLATION = 0.5  # A limit grows by this share of how far the expected value is out of range.
CALM = 0.2  # Within this share of its limit, a residual is in its usual scatter.
DOMINANT = 0.7  # Beside a joint trend, one tag's own must have this share of its strength.
JOINT_REPAIRED = 1.2  # A joint trend that falls at once to this strength has been repaired.
SCATTER_POINTS = 24  # A repair goes lower than this many of the course's latest points.
RELAPSE_BLOCKS = 12  # A trend that is back within this many blocks goes on.
SHOWN = 2  # A joint trend shows in a tag's level if that has moved by this many deviations.
LOOK_AHEAD = 256  # This many blocks are tried at once while no trend is open.


class Blocks(NamedTuple):
    """The arrays have a line for each block. All but the first are (blocks, modelled tags)."""

    times: Indices  # These are the times of their last rows.
    means: Array  # These are scaled, and NaN for a tag without a value.
    highest: Array  # These two are readings.
    lowest: Array


class _Window(NamedTuple):
    """The latest blocks, and what they show together."""

    views: Array  # (window, 2 * tags)
    levels: Array  # (window, tags): the blocks themselves, without holes.
    smooth: Array  # This is the median of the views.
    limits: Array
    ratios: Array


@dataclass(eq=False)
class TrackerMemory(Part, kind="tracker memory"):
    lags: Array | None = None
    views: Array | None = None  # (window - 1, 2 * tags): the latest, before any was set free.
    means: Array | None = None  # These are the same blocks themselves.
    calm: Indices | None = None  # Each tag, and then all together, last looked usual at this time.
    trends: list[Trend] = field(default_factory=list)  # These are open, the strongest first.
    guess: Array | None = None  # The lags began this far from the normal mean,
    age: int = 0  # this many blocks ago.
    ended: list[Trend] = field(default_factory=list)  # These were the last to end,
    ended_age: int = 0  # this many blocks ago.
    floor: int = 0  # No trend can have begun before this time.


class Tracker:
    def __init__(self, model: TrendModel, columns: Indices, spread: Array) -> None:
        """`columns` and `spread` give each modelled tag's position among all, and its scale."""
        self._model, self._columns, self._spread = model, columns, spread
        self._variable = {int(column): j for j, column in enumerate(columns)}
        self._calm_ratios = np.append(np.full(model.width, CALM), FADED)

    def follow(self, blocks: Blocks, memory: TrackerMemory) -> Iterator[tuple[int, list[Trend]]]:
        """The number of each block at which a trend is open or has just ended, and those trends."""
        model, done = self._model, 0
        if memory.lags is None:
            first = blocks.means[0]
            self._restart_lags(np.where(np.isnan(first), model.mean, first), memory)
            memory.floor = int(blocks.times[0])
            memory.views = np.zeros((model.window - 1, 2 * model.width))
            memory.means = np.tile(model.mean, (model.window - 1, 1))
            memory.calm = np.full(model.width + 1, blocks.times[0])
        while done < len(blocks.times):
            if not memory.trends:
                done += self._skip_usual(
                    Blocks._make(x[done : done + LOOK_AHEAD] for x in blocks), memory
                )
            if done < len(blocks.times):
                if trends := self._examine(Blocks._make(x[done] for x in blocks), memory):
                    yield done, trends
                done += 1

    def _skip_usual(self, blocks: Blocks, memory: TrackerMemory) -> int:
        """Does for the first blocks that are whole and within all limits what `_examine` would."""
        model = self._model
        assert memory.lags is not None and memory.views is not None and memory.means is not None
        means = blocks.means[: _lines_before_any(np.isnan(blocks.means))]
        if not len(means):
            return 0
        lags = memory.lags.copy()
        views = np.concatenate([memory.views, self._centred(model.views(means, lags))])
        ratios = self._ratios(smoothed(views, model.window), model.limits)
        count = _lines_before_any(ratios > 1)
        if count:
            if count < len(means):
                model.terms.expand(means[:count], lags := memory.lags)
            kept = slice(count, count + model.window - 1)
            memory.lags, memory.views = lags, views[kept]
            memory.means = np.concatenate([memory.means, means])[kept]
            memory.age, memory.ended_age = memory.age + count, memory.ended_age + count
            self._note_calm(ratios[:count], blocks.times[:count], memory)
        return count

    def _examine(self, block: Blocks, memory: TrackerMemory) -> list[Trend]:
        """One block. Tags that are missing or have a trend are set free, and so predict none."""
        window = self._window(block, memory)
        trends, faults = self._own_trends(block, window, memory)
        trends += self._joint(block, window, memory, bool(trends))
        if any(trend.is_repaired for trend in trends):  # What opens now is only the repair's echo.
            trends = [trend for trend in trends if trend.noticed != block.times]
        trends.sort(key=lambda trend: (trend.end is not None, -trend.strength))
        self._remember(block, window, faults, trends, memory)
        return trends

    def _window(self, block: Blocks, memory: TrackerMemory) -> _Window:
        model, width = self._model, self._model.width
        assert memory.lags is not None and memory.views is not None and memory.means is not None
        missing = np.isnan(block.means)
        means = np.where(missing, memory.means[-1], block.means)
        view = model.views(means[None], memory.lags.copy())[0]
        if missing.any():  # A missing tag is taken to be what the tags without a trend imply.
            worn = [self._variable[x.tag] for x in memory.trends if not x.is_joint]
            free = sorted({*worn, *np.flatnonzero(missing).tolist()})
            means = means - missing * self._faults(view[:width], free)
            view = model.views(means[None], memory.lags.copy())[0]
        views = np.vstack([memory.views, self._centred(view[None])])
        smooth, expected = smoothed(views, model.window), means - view[:width]
        beyond = np.maximum(model.known_range[0] - expected, expected - model.known_range[1])
        limits = model.limits + EXTRAPOLATION * np.maximum(beyond, 0) + self._unsettled(memory)
        levels = np.vstack([memory.means, means])
        return _Window(views, levels, smooth[0], limits, self._ratios(smooth, limits)[0])

    def _unsettled(self, memory: TrackerMemory) -> Array:
        """How far each expected value still rests on the guess with which the lags began."""
        terms, width = self._model.terms, self._model.width
        assert memory.guess is not None
        left = np.outer((1 - terms.lag_weights) ** memory.age, memory.guess).ravel()
        return np.abs(left @ self._model.coefficients[width * (1 + terms.is_curved) :])

    def _own_trends(
        self, block: Blocks, window: _Window, memory: TrackerMemory
    ) -> tuple[list[Trend], Array]:
        """The trends of single tags, and the fault that each tag has in this block."""
        width, missing = self._model.width, np.isnan(block.means)
        smooth, latest = window.smooth[:width], window.views[-REPAIR_BLOCKS:, :width]
        old = {self._variable[x.tag]: x for x in memory.trends if not x.is_joint}
        joint = next((x for x in memory.trends if x.is_joint), None)
        bar = max(1, DOMINANT * window.ratios[-1]) if joint else 1
        barred = missing | (memory.age < self._model.window - 1)
        free = self._blamed(smooth, latest, window.limits * bar, list(old), barred)
        if joint and (j := self._variable[joint.tag]) in free:  # It turns out to be its tag's own.
            old[j] = dataclasses.replace(joint, is_joint=False, is_relative=False)
            memory.trends = [x for x in memory.trends if x is not joint]

        sizes, now, trends = self._faults(smooth, free), self._faults(latest, free), []
        for j in free:
            if missing[j]:  # Nothing new is known of it, so it stands.
                trends.append(old[j])
                continue
            trend = old.get(j) or self._resumed(j, sizes[j], memory)
            trend = trend or self._opened(j, j, int(block.times), memory)
            is_repaired = j in old and _is_repaired(trend, now[:, j] * self._spread[j])
            strength = abs(sizes[j]) / window.limits[j]
            if j not in old:
                strength = max(strength, FADED)
            trends.append(self._next(trend, block, sizes[j], now[-1, j], strength, is_repaired))
        return trends, now[-1]

    def _joint(
        self, block: Blocks, window: _Window, memory: TrackerMemory, is_explained: bool
    ) -> list[Trend]:
        """Slight wear on many tags, which no single tag's trend explains."""
        model, strength = self._model, window.ratios[-1]
        trend = next((x for x in memory.trends if x.is_joint), None)
        white = window.views[:, model.width :]
        now = np.linalg.norm(white[-REPAIR_BLOCKS:].mean(axis=0)) / model.joint_limit
        if trend is None and (
            is_explained or memory.age < model.window - 1 or min(strength, now) <= 1
        ):
            return []
        # Where the plant moves between conditions, wear shows only against the other tags.
        precision = np.square(model.whitener).sum(axis=1)
        levels, relative = window.levels - model.mean, white @ model.whitener.T / precision
        if trend is None:
            shown = np.abs(np.median(levels, axis=0)) / model.level_spread
            if is_relative := bool(shown.max() < SHOWN):
                shown = np.abs(np.median(relative, axis=0)) * np.sqrt(precision)
            trend = self._opened(int(shown.argmax()), model.width, int(block.times), memory)
            trend = dataclasses.replace(trend, is_relative=is_relative)
        sizes = (relative if trend.is_relative else levels)[:, self._variable[trend.tag]]
        is_repaired = bool(now < min(FADED * trend.strength, JOINT_REPAIRED))
        return [self._next(trend, block, float(np.median(sizes)), sizes[-1], strength, is_repaired)]

    def _remember(
        self,
        block: Blocks,
        window: _Window,
        faults: Array,
        trends: list[Trend],
        memory: TrackerMemory,
    ) -> None:
        assert memory.lags is not None
        healthy, ended = window.levels[-1] - faults, [x for x in trends if x.end is not None]
        self._note_calm(window.ratios[None], np.array([block.times]), memory)
        self._model.terms.expand(healthy[None], memory.lags)
        memory.views, memory.means = window.views[1:], window.levels[1:]
        memory.trends = [trend for trend in trends if trend.end is None]
        memory.age, memory.ended_age = memory.age + 1, memory.ended_age + 1
        if ended:
            memory.ended, memory.ended_age = ended, 0
        if any(trend.is_repaired for trend in ended):  # The worn past says nothing of what is next.
            memory.views[:], memory.means[:] = window.views[-1], window.levels[-1]
            memory.floor = int(block.times)
            self._restart_lags(healthy, memory)

    def _restart_lags(self, means: Array, memory: TrackerMemory) -> None:
        memory.lags = self._model.terms.steady_at(means)
        memory.guess, memory.age = means - self._model.mean, 0

    def _resumed(self, variable: int, size: float, memory: TrackerMemory) -> Trend | None:
        """A trend that is soon back at its size only dipped, and goes on."""
        for trend in memory.ended if memory.ended_age < RELAPSE_BLOCKS else []:
            is_same = not trend.is_joint and self._variable[trend.tag] == variable
            if is_same and size * self._spread[variable] / trend.size > REPAIRED:
                return dataclasses.replace(trend, end=None, is_repaired=False)
        return None

    def _blamed(
        self, smooth: Array, latest: Array, limits: Array, free: list[int], barred: Mask
    ) -> list[int]:
        """`free`, and one tag after another that is over its limit once those are set free."""
        spill = self._model.spill
        while len(free) < MOST_TRENDS:
            rest, now = (x - self._faults(x, free) @ spill for x in (smooth, latest))
            # A free tag's size is known only so well, and the rest of it still spills.
            doubt = np.square(limits[free, None] * spill[free]).sum(axis=0)
            ratios = np.abs(rest) / np.sqrt(limits**2 + doubt)
            ratios[barred | (now * np.sign(rest) < np.abs(rest) / 2).any(axis=0)] = 0
            ratios[free] = 0
            if ratios.max() <= 1:
                break
            free = [*free, int(ratios.argmax())]
        return free

    def _faults(self, residuals: Array, free: list[int]) -> Array:
        """The faults on the `free` tags that leave them no residual. The others have zeros."""
        faults = np.zeros(residuals.shape)
        if free:
            spill = self._model.spill[np.ix_(free, free)]
            faults[..., free] = residuals[..., free] @ np.linalg.pinv(spill, 0.02)
        return faults

    def _opened(self, variable: int, statistic: int, time: int, memory: TrackerMemory) -> Trend:
        assert memory.calm is not None
        tag, calm = int(self._columns[variable]), min(int(memory.calm[statistic]), time)
        # A line through the last calm block and this one leads back to where the size was zero.
        since = min(max(calm - round((time - calm) * CALM / (1 - CALM)), memory.floor), calm)
        course = np.array([[0, 0, 1, np.nan, np.nan]])
        return Trend(tag, since, time, time, 0, 0, course, is_joint=statistic != variable)

    def _next(
        self, trend: Trend, block: Blocks, size: float, now: float, strength: float, repaired: bool
    ) -> Trend:
        """A trend that ends stays as it last stood."""
        time, j = int(block.times), self._variable[trend.tag]
        if time != trend.noticed and (repaired or strength < FADED):
            return dataclasses.replace(trend, end=time, is_repaired=bool(repaired))
        size, now = size * self._spread[j], now * self._spread[j]
        point = [
            (time - trend.since) / SECOND,
            now,
            1,
            block.highest[j] - now,
            block.lowest[j] - now,
        ]
        return trend.extended(time, float(size), float(strength), np.array(point))

    def _centred(self, views: Array) -> Array:
        """From the known state that each block is nearest to."""
        centres, width = self._model.centres, self._model.width
        if len(centres) == 1:
            return views
        distances = np.square((views[:, None, :width] - centres[:, :width]) / self._model.limits)
        white = np.square((views[:, None, width:] - centres[:, width:]) / self._model.joint_limit)
        return views - centres[(distances + white).sum(axis=2).argmin(axis=1)]

    def _ratios(self, smooth: Array, limits: Array) -> Array:
        """(blocks, tags + 1): each residual over its limit, and then the joint statistic."""
        width = self._model.width
        joint = np.sqrt(np.add.reduce(np.square(smooth[:, width:]), axis=1, keepdims=True))
        ratios = np.abs(smooth[:, :width]) / limits, joint / self._model.joint_limit
        return np.concatenate(ratios, axis=1)

    def _note_calm(self, ratios: Array, times: Indices, memory: TrackerMemory) -> None:
        assert memory.calm is not None
        is_calm = ratios < self._calm_ratios
        if len(times) == 1:
            memory.calm = np.where(is_calm[0], times, memory.calm)
            return
        last = times[len(times) - 1 - is_calm[::-1].argmax(axis=0)]
        memory.calm = np.where(is_calm.any(axis=0), last, memory.calm)


def _lines_before_any(found: Mask) -> int:
    """How many lines come before the first that has a True."""
    first = int(found.argmax())
    return first // found.shape[1] if found.item(first) else len(found)


def _is_repaired(trend: Trend, sizes: Array) -> bool:
    """The latest sizes are far below its own, and below all that its scatter has lately shown."""
    earlier = trend.course[1:, SIZE][-SCATTER_POINTS - REPAIR_BLOCKS : 1 - REPAIR_BLOCKS]
    lowest = np.min(earlier / trend.size, initial=1)
    return bool((sizes / trend.size < min(REPAIRED, lowest)).all())
