"""The teeth of one series: slow rises, each ended by a sudden fall or by the end of the record."""

from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array
from tdn.fitting.dirt.series import centre_and_spread, stretches

SHORTEST = 12  # Blocks. A quicker rise is a change of operation, or an incident.
SUDDEN = 4.5  # A repair is a fall of this many standard deviations of the usual moves.
CLEAR = 6  # A tooth is this many times as high as the scatter about it,
UNREPAIRED = 12  # or this many, if no repair ever bore it out.
LEAST_CLEAN = 1 / 3  # Without a repair, this share of the record must show the clean state.
UNDONE = 0.6  # A repair takes back at least this share of the rise.
POWERS = (0.6, 1.0, 2.0, 4.0)  # Wear may slow down, be steady, or speed up.
PLAIN = 0.25  # A steady rise from the last repair is taken, unless its error is this much larger.
STARTS = 48  # This many are tried for each rise.


@dataclass
class Tooth:
    """From block `first` up to `end`, it rises from `lead` by `height`."""

    first: int
    end: int
    power: float
    height: float
    lead: float = 0.0  # The wear that there was already when the record began.

    def at(self, blocks: Array) -> Array:
        """Block i reaches from i to i + 1. The rise goes on past `end`: the caller cuts it."""
        progress = np.maximum(blocks - self.first, 0) / (self.end - self.first)
        return self.lead + self.height * progress**self.power

    def over(self, count: int) -> Array:
        wear = np.zeros(count)
        wear[self.first : self.end] = self.at(
            np.arange(self.first + 0.5, self.end, dtype=np.float64)
        )
        return wear


def find_teeth(series: Array, leniency: float = 1.0) -> list[Tooth]:
    """In the order of time. A `leniency` over 1 accepts lower teeth, for a first guess."""
    repairs, teeth = _repairs(series), []
    for first, end in zip([0, *repairs], repairs, strict=False):
        if (rise := _rise(series, first, end, CLEAR / leniency)) is None:
            continue
        tooth, base = rise
        after = series[end + 1 : end + SHORTEST]
        fall = base + tooth.height - float(np.median(after[:3]))
        if fall < UNDONE * tooth.height or np.median(after) > base + UNDONE * tooth.height:
            continue
        if tooth.first == 0:
            tooth.lead = max(fall - tooth.height, 0)
        elif tooth.height < UNDONE * fall:
            continue  # The level fell for some other reason.
        teeth.append(tooth)
    first, clear = (repairs[-1], CLEAR / 2) if teeth else (0, UNREPAIRED)
    last = _rise(series, first, len(series), clear / leniency)
    if last is not None and (teeth or last[0].first >= LEAST_CLEAN * len(series)):
        teeth.append(last[0])
    return teeth


def _repairs(series: Array) -> list[int]:
    """The first block after each sudden fall. The block that holds a fall is partly clean."""
    falls = series[:-2] - series[2:]
    centre, spread = centre_and_spread(falls)
    repairs = []
    for first, end in stretches(falls - centre > SUDDEN * spread).tolist():
        at = first + 1 + int(np.diff(series[first : end + 2]).argmin())
        if SHORTEST <= at < len(series) - 2:
            before, after = np.sort(series[at - 5 : at]), np.sort(series[at : at + 5])
            if before[2] - after[len(after) // 2] > SUDDEN * spread:  # It is no mere spike.
                repairs.append(at)
    return repairs


def _rise(series: Array, first: int, end: int, clear: float) -> tuple[Tooth, float] | None:
    """The best rise that lasts up to `end`, and the level before it, if it is clear and slow."""
    if end - first < SHORTEST:
        return None
    blocks = np.arange(first + 1, end - 1)  # Those at the edges may hold a repair.
    level = series[blocks].mean()
    centred = series[blocks] - level
    starts = np.arange(first, end - SHORTEST // 2, max((end - first) // STARTS, 1))[:, None]
    progress = np.maximum(blocks + 0.5 - starts, 0) / (end - starts)
    shapes = np.concatenate([progress**power for power in POWERS])
    means = shapes.mean(axis=1)
    products = shapes @ centred
    heights = products / (np.einsum("ij,ij->i", shapes, shapes) - len(blocks) * means**2)
    errors = np.maximum(centred @ centred - heights * products, 0)
    best, plain = int(errors.argmin()), POWERS.index(1) * len(starts)
    if errors[plain] < (1 + PLAIN) * errors[best]:
        best = plain
    which, start = divmod(best, len(starts))
    tooth = Tooth(int(starts[start, 0]), end, POWERS[which], float(heights[best]))
    left = errors[best]
    counts = np.arange(1, len(blocks))
    by_step = np.cumsum(centred)[:-1] ** 2 * len(blocks) / (counts * counts[::-1])
    is_slow = end - tooth.first >= SHORTEST and left < centred @ centred - by_step.max()
    if not is_slow or tooth.height <= clear * np.sqrt(left / len(blocks)):
        return None
    return tooth, float(level - tooth.height * means[best])
