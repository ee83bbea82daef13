"""The fitted parts of a monitor, which streams and event logs work from."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tdn.arrays import Array, Mask
from tdn.monitoring.explain.taught.examples import Example
from tdn.monitoring.messages.tuning import TagTuning
from tdn.monitoring.normal.angles import Angle, straightened
from tdn.monitoring.normal.inputs.regression import Regression
from tdn.monitoring.normal.inputs.terms import InputMemory
from tdn.monitoring.normal.modes.model import Modes
from tdn.monitoring.normal.modes.sequence import ModeMemory
from tdn.monitoring.normal.scaling import Scaling
from tdn.monitoring.operation.running import Running
from tdn.monitoring.stages import Detector, Estimator, Model, ReadingCheck
from tdn.monitoring.storage.parts import Part, added, require_shape
from tdn.monitoring.trends.model import TrendModel

GROSS = 5  # A tag in doubt is judged anyway when it is this many standard deviations beyond that.


@dataclass(eq=False)
class KnownState(Part, kind="baseline"):
    """A state of the plant that is normal: the fitted one, or one that an operator accepted."""

    offset: Array  # The scaled rows differ by this from those of the fitted state.
    detector: Detector
    source: str | None = added()  # These rows were accepted.


@dataclass(eq=False)
class Rules(Part, kind="rules"):
    """How a monitor treats its rows. Only `storage.legacy` turns any of these off."""

    interleaves_fast_rows: bool = True
    knows_missing_codes: bool = True
    tries_rival_tags: bool = True  # An event's kind may be found on another tag than the blamed.


@dataclass(eq=False)
class StageMemory(Part, kind="stage memory"):
    model: Array
    detector: Array
    estimator: Array


@dataclass(eq=False)
class Memory(Part, kind="memory"):
    """What the parts remember of the rows before."""

    stages: list[StageMemory]  # There is one for each known state.
    inputs: InputMemory | None
    checks: dict[str, Any]  # The keys are the checks' kinds.
    modes: ModeMemory | None = added()


@dataclass(eq=False, repr=False)
class Pipeline(Part):
    """Numbers and names only. `Monitor` adds the calls that take files and frames."""

    tags: list[str]
    types: list[str]  # Each tag is analog, on/off, a counter or constant.
    scaling: Scaling
    model: Model
    detector: Detector
    estimator: Estimator
    far: float
    checks: list[ReadingCheck] = field(default_factory=list)  # A later one has the last word.
    running: Running | None = None
    regression: Regression | None = None
    accepted: list[KnownState] = field(default_factory=list)  # The oldest is first.
    rules: Rules = field(default_factory=Rules)
    trend_model: TrendModel | None = added()
    modes: Modes | None = added()
    angles: list[Angle] | None = added()
    period: float | None = None
    units: dict[str, str] = field(default_factory=dict)
    descriptions: dict[str, str] = field(default_factory=dict)
    missing_codes: list[str] = field(default_factory=list)  # These were given for the normal data.
    notes: list[str] = field(default_factory=list)  # What fitting had to say about the data.
    choice: str = ""  # Which model was taken and why, if fitting chose it.
    taught: list[Example] | None = added(in_fingerprint=False)  # They change no score.
    tuning: dict[str, TagTuning] | None = added(in_fingerprint=False)
    usual_absences: Array | None = added(in_fingerprint=False)  # These are in rows, by tag.
    # A monitor that was read from an older format keeps the fingerprint that its states name.
    former_fingerprint: str | None = added(in_fingerprint=False)

    def __post_init__(self) -> None:
        require_shape(self.scaling.mean, len(self.tags))
        require_shape(np.array(self.types), len(self.tags))
        fitted = KnownState(np.zeros(len(self.scaling.varying)), self.detector)
        self.known_states = [fitted, *self.accepted]

    def __repr__(self) -> str:
        return f"<Monitor of {len(self.tags)} tags, far={self.far:g}>"

    @property
    def threshold(self) -> float:
        return self.detector.threshold

    @property
    def inputs(self) -> list[int]:
        """The positions of the tags that were declared as inputs."""
        if self.regression is None:
            return []
        terms = self.regression.terms
        return list(dict.fromkeys(terms.columns[: terms.declared].tolist()))

    @property
    def mode_tags(self) -> list[str]:
        """The names of the columns that say which mode the plant is in."""
        return [] if self.modes is None else [self.tags[j] for j in self.modes.sequence.columns]

    @property
    def mode_labels(self) -> dict[str, dict[float, str]]:
        """By the tags that name a mode, the text of each code that the monitor knows."""
        if self.modes is None:
            return {}
        texts, keys = self.modes.sequence.texts, self.modes.sequence.keys
        return {
            tag: {code: text for text, code in texts.items() if code in column}
            for tag, column in zip(self.mode_tags, keys.T, strict=True)
        }

    def start(self) -> Memory:
        """The memory of a stream that has seen nothing."""
        stages = [
            StageMemory(self.model.start(), self.detector.start(), self.estimator.start())
            for _ in self.known_states
        ]
        inputs = self.regression.terms.start() if self.regression else None
        checks = {check.kind: check.start() for check in self.checks}
        return Memory(stages, inputs, checks, ModeMemory() if self.modes else None)

    def scale(
        self, values: Array, starts: Mask, memory: InputMemory | None = None
    ) -> tuple[Array, Mask | None]:
        """What the model sees of these rows, and which are unfamiliar, if any may be."""
        if self.modes is None:
            return self.see(values, starts, memory)[:2]
        return self.see_by_mode(values, starts, memory, ModeMemory())[:2]

    def see_by_mode(
        self, values: Array, starts: Mask, inputs: InputMemory | None, memory: ModeMemory
    ) -> tuple[Array, Mask, Array, Array]:
        """As `see`, with each row's mode taken out. Last come the gains, by row and variable.

        The model sees each tag in its mode's own spread, and the trends in one for all modes.
        A tag is withheld where it is not known how far its phase has come, unless no time in the
        phase explains it. A row whose mode is missing is withheld unless it fits the last mode.
        """
        assert self.modes is not None
        varying = self.scaling.varying
        values = straightened(self.angles, values)
        shift, gain, doubt, is_held = self.modes.effect(values, starts, memory)
        z, unfamiliar, slow = self.see(values - shift, starts, inputs, is_straight=True)
        gain, doubt = gain[:, varying], doubt[:, varying] / self.scaling.spread[varying]
        z = z / gain
        withheld = np.isnan(shift[:, varying]) | ((doubt > 0) & (np.abs(z) < doubt / gain + GROSS))
        withheld |= (is_held & (np.abs(z) > GROSS).any(axis=1))[:, None]
        withheld &= ~np.isnan(values[:, varying])
        in_doubt = (withheld.sum(axis=1) > 0) | (False if unfamiliar is None else unfamiliar)
        z[withheld] = np.nan
        return z, in_doubt, np.where(withheld | (doubt > 0), np.nan, slow), gain

    def see(
        self, values: Array, starts: Mask, memory: InputMemory | None, is_straight: bool = False
    ) -> tuple[Array, Mask | None, Array]:
        """The same, and then what the trends see.

        While an input is missing or far out, its effect on a tag is in doubt. The tag then counts
        as missing and its row as unfamiliar, unless it is further off than the doubt can explain,
        or stands clear of what the other tags say of the input.
        Trends do not see the latter: only large values are picked so, which would bias them.
        """
        scaling, regression = self.scaling, self.regression
        if self.angles and not is_straight:
            values = straightened(self.angles, values)
        if regression is None:
            z = scaling.scale(values)
            return z, None, z
        terms = regression.terms
        expansion = terms.expand(values, starts, memory or terms.start())
        explained = regression.explain_by(values, expansion)
        z = scaling.scale(explained.values)
        if not (explained.doubt.any() or explained.unfamiliar.any()):
            return z, None, z
        doubt = explained.doubt[:, scaling.varying] / scaling.spread[scaling.varying]
        has_data = ~np.isnan(z).all(axis=1)
        withheld = (doubt > 0) & (np.abs(z) < doubt + GROSS)
        unfamiliar = withheld.any(axis=1) | (explained.unfamiliar & has_data)
        judged = certain = np.where(withheld, np.nan, z)
        if regression.cross_check and expansion.doubts[:, : len(terms.columns)].any():
            offsets = [state.offset for state in self.known_states]
            rows, tags, corrected = regression.cross_check.culprits(
                z, expansion, terms, regression.coefficients, scaling, offsets
            )
            judged = certain.copy()
            judged[rows, tags] = np.where(withheld[rows, tags], corrected, z[rows, tags])
        return judged, unfamiliar, certain
