"""One plain sentence for an event. It is text: whoever puts it in a page must escape it."""

import math
from dataclasses import dataclass

from tdn.monitoring.explain.event_rows import MOST_ROWS
from tdn.monitoring.explain.origins.loops import loops_of
from tdn.monitoring.messages.events import Event
from tdn.monitoring.operation.tag_types import CONSTANT, COUNTER
from tdn.monitoring.pipeline import Pipeline
from tdn.tables.phrases import cycle, figure, listed, point_in_time, stretch_of_time
from tdn.tables.table import SECOND

MOST_FOLLOWERS = 3
LEAST_WITNESSES = 2  # Other tags. One alone cannot agree with anything.
# In standard deviations. A smaller mean fault may be what is left of swings to both sides.
LEAST_MEAN_SIZE = 0.25
MOST_GAIN = 12  # Past a slipped decimal point, a ratio shows only that the expected barely moved.
SIZE_DIGITS, READING_DIGITS = 2, 6  # A size is an estimate; a reading is a fact.


def sentence(monitor: Pipeline, event: Event, clock: str, ongoing: bool = False) -> str:
    """`clock` is that of the event's times. An `ongoing` event is one that has not yet ended."""
    facts = _Facts(monitor, event, clock, ongoing)
    clauses = _clauses(facts)
    if event.looks_like:
        clauses.append(f'it looks like "{event.looks_like}"')
    return _origin(facts) + "; ".join(clauses) + "."


@dataclass(frozen=True)
class _Facts:
    """The parts that sentences are made of."""

    monitor: Pipeline
    event: Event
    clock: str
    ongoing: bool

    @property
    def leading(self) -> int:
        return self.event.causes[0][0]

    @property
    def tag(self) -> str:
        return self.monitor.tags[self.leading]

    @property
    def mean_size(self) -> float:
        return self.event.causes[0][1]

    @property
    def size(self) -> float:
        return self.event.detail.get("size", self.mean_size)

    @property
    def began(self) -> str:
        return point_in_time(self.event.start, self.clock, self.monitor.period)

    @property
    def when(self) -> str:
        end = None if self.ongoing else self.event.end
        return stretch_of_time(self.event.start, end, self.clock, self.monitor.period)

    @property
    def outlasts_evidence(self) -> bool:
        """Such an event's kind and figures are those of its beginning."""
        rows = self.event.alarms
        if self.clock == "row":
            rows = self.event.end - self.event.start + 1
        elif self.monitor.period:
            rows = round((self.event.end - self.event.start) / SECOND / self.monitor.period) + 1
        return max(rows, self.event.alarms) > MOST_ROWS

    def tense(self, ended: str, ongoing: str) -> str:
        return ongoing if self.ongoing else ended

    def amount(self, number: float, tag: int | None = None, digits: int = SIZE_DIGITS) -> str:
        name = self.tag if tag is None else self.monitor.tags[tag]
        return f"{figure(number, digits)} {self.monitor.units.get(name, '')}".strip()

    def offset(self, size: float, tag: int | None = None) -> str:
        if not _is_known(size):
            return "off by an unclear amount"
        if (self.leading if tag is None else tag) in self.event.swinging:
            return f"±{self.amount(size, tag)}"
        return f"{self.amount(abs(size), tag)} {'high' if size > 0 else 'low'}"

    def suspects(self, skip: int = 0) -> str:
        names = []
        for tag, size in self.event.causes[skip:]:
            name = self.monitor.tags[tag]
            least = LEAST_MEAN_SIZE * self.monitor.scaling.spread[tag]
            is_telling = _is_known(size) and abs(size) >= least
            names.append(f"{name} ({self.offset(size, tag)})" if is_telling else name)
        return listed(names)


def _is_known(size: float) -> bool:
    return math.isfinite(size) and size != 0


def _origin(facts: _Facts) -> str:
    """A sentence to go first, if the event began in a loop and now shows most elsewhere."""
    first, *later = facts.event.sequence or [facts.leading]
    loop, tags = loops_of(facts.monitor).get(first), facts.monitor.tags
    if loop is None or facts.leading in loop.tags:
        return ""
    followers = ", then ".join(tags[tag] for tag in later[:MOST_FOLLOWERS])
    spread = f", and spread to {followers}" if later else ""
    return f"It began in the loop {loop.name}, at {tags[first]}{spread}. "


def _loop_oscillation(facts: _Facts) -> list[str]:
    loop = loops_of(facts.monitor).get(facts.leading)
    source = f"it seems to come from the loop {loop.name}" if loop else ""
    return [_oscillation(facts), *filter(None, [source])]


def _clauses(facts: _Facts) -> list[str]:
    kind = facts.event.kind
    tag_type = facts.monitor.types[facts.leading]
    if tag_type == CONSTANT:
        return [_constant(facts), *_other_suspects(facts)]
    if tag_type == COUNTER:
        return [_counter(facts), *_other_suspects(facts)]
    if "trend_size" in facts.event.detail:
        return [_creep(facts), *_other_suspects(facts)]
    if "loop_size" in facts.event.detail:
        return _loop_oscillation(facts)
    if kind == "process":
        return _process(facts)
    if kind not in SENSOR_FORMS:
        return _unclear(facts)
    own = _long_sensor_fault(facts) if facts.outlasts_evidence else [SENSOR_FORMS[kind](facts)]
    return [*own, *(_other_suspects(facts) or _agreement(facts))]


def _other_suspects(facts: _Facts) -> list[str]:
    others = facts.suspects(skip=1)
    return [f"the alarms also point to {others}"] if others else []


def _agreement(facts: _Facts) -> list[str]:
    """A tag is found stuck by its own readings, which say nothing of the others."""
    witnesses = len(facts.monitor.scaling.varying) - 1
    if witnesses < LEAST_WITNESSES or facts.event.kind == "stuck":
        return []
    if facts.outlasts_evidence:
        return ["at first the other tags agreed with each other"]
    return [f"the other tags {facts.tense('agreed', 'agree')} with each other"]


def _bias(facts: _Facts) -> str:
    return f"{facts.tag} {facts.tense('read', 'has read')} {facts.offset(facts.size)} {facts.when}"


def _drift(facts: _Facts) -> str:
    verb = facts.tense("drifted", "has drifted")
    return f"{facts.tag} {verb} {facts.offset(facts.size)} {facts.when}"


def _creep(facts: _Facts) -> str:
    """The creep began before its first alarm."""
    drift = f"{facts.tense('drifted', 'has drifted')} slowly to {facts.offset(facts.size)}"
    return f"{facts.tag} {drift}, and {facts.tense('alarmed', 'has alarmed')} {facts.when}"


def _gain(facts: _Facts) -> str:
    gain = facts.event.detail.get("gain", math.nan)
    if 0 < gain < MOST_GAIN and figure(gain, SIZE_DIGITS) != "1":
        how = f"{figure(gain, SIZE_DIGITS)} times as far as expected"
    else:
        how = "out of proportion to the other tags"
    return f"{facts.tag} {facts.tense('moved', 'has moved')} {how} {facts.when}"


def _stuck(facts: _Facts) -> str:
    return f"{facts.tag} {facts.tense('was', 'has been')} stuck{_level(facts)} {facts.when}"


def _level(facts: _Facts) -> str:
    level = facts.event.detail.get("level")
    return "" if level is None else f" at {facts.amount(level, digits=READING_DIGITS)}"


def _noise(facts: _Facts) -> str:
    return f"{facts.tag} {facts.tense('was', 'has been')} noisy {facts.when}{_scatter(facts)}"


def _scatter(facts: _Facts) -> str:
    scatter = facts.event.detail.get("size")
    return "" if scatter is None else f", with a scatter of {facts.amount(scatter)}"


def _oscillation(facts: _Facts) -> str:
    return f"{facts.tag} {facts.tense('oscillated', 'has oscillated')} {facts.when}{_swing(facts)}"


def _swing(facts: _Facts) -> str:
    detail = facts.event.detail
    if "size" not in detail or "period" not in detail:
        return ""
    period = cycle(detail["period"], facts.clock, facts.monitor.period)
    return f", by ±{facts.amount(detail['size'])} about every {period}"


def _spike(facts: _Facts) -> str:
    if facts.event.start == facts.event.end:
        return f"{facts.tag} spiked {facts.offset(facts.size)} {facts.began}"
    verb = facts.tense("spiked", "has spiked")
    return f"{facts.tag} {verb} as much as {facts.offset(facts.size)} {facts.when}"


SENSOR_FORMS = {
    "bias": _bias,
    "drift": _drift,
    "gain": _gain,
    "stuck": _stuck,
    "noise": _noise,
    "oscillation": _oscillation,
    "spike": _spike,
}


def _long_sensor_fault(facts: _Facts) -> list[str]:
    """Only the mean fault is known of the whole event, and it describes only a one-sided one."""
    kind = facts.event.kind
    state = f"{facts.tag} {facts.tense('was', 'has been')} abnormal {facts.when}"
    if kind in ("bias", "drift") and _is_known(facts.mean_size):
        verb = facts.tense("read", "has read")
        state = f"{facts.tag} {verb} {facts.offset(facts.mean_size)} on average {facts.when}"
    beginnings = {
        "bias": "as a steady offset",
        "drift": "as a drift",
        "gain": "as an error of gain",
        "stuck": f"with the reading stuck{_level(facts)}",
        "noise": f"as noise{_scatter(facts)}",
        "oscillation": f"as an oscillation{_swing(facts)}",
        "spike": "with a spike",
    }
    return [state, f"it began {beginnings[kind]}"]


def _process(facts: _Facts) -> list[str]:
    return [
        f"The process {facts.tense('was', 'has been')} upset {facts.when}, "
        f"most visibly in {facts.suspects()}",
        "no single sensor explains it",
    ]


def _unclear(facts: _Facts) -> list[str]:
    return [
        f"The monitor {facts.tense('alarmed', 'has alarmed')} {facts.when}, "
        f"pointing to {facts.suspects()}",
        "the kind of fault is unclear",
    ]


def _constant(facts: _Facts) -> str:
    """Its alarm ends whether or not it comes back, so the event's end says nothing."""
    return f"{facts.tag}, which was constant in the normal data, moved{_step(facts)} {facts.began}"


def _counter(facts: _Facts) -> str:
    jump = f"jumped{_step(facts)} {facts.began}"
    return f"The counter {facts.tag} {jump}, which counting cannot explain"


def _step(facts: _Facts) -> str:
    size = facts.mean_size
    if not _is_known(size):
        return ""
    return f" {'up' if size > 0 else 'down'} by {facts.amount(abs(size))}"
