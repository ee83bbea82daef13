"""The one place that makes a Monitor, from prepared rows and a trained model."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tdn.arrays import Array, Mask
from tdn.fitting.prepare import Prepared
from tdn.monitoring.checks.constants import BRIEF, Constants
from tdn.monitoring.checks.counters import Counters
from tdn.monitoring.checks.phase_lengths import PhaseLengths
from tdn.monitoring.checks.stuck import StuckSensors
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.stages import HEALTHY, Detector, Estimator, Model, Normal, Output
from tdn.monitoring.statistics.folds import sampled, thinned
from tdn.monitoring.trends.model import TrendModel
from tdn.monitoring.trends.model_fit import fit_trends

# Setting the limits holds some 30 numbers for each cell that it is given, so this is about 0.4 GB.
LIMIT_CELLS = 1_600_000


def in_sample(model: Model, z: Array, starts: Mask, far: float) -> Normal:
    """The model's output on the rows that it was fitted on."""
    return Normal(model, model.run(z, starts, model.start()), starts, far)


def out_of_sample(
    held_out: Callable[[Model, Array], Output], model: Model, z: Array, starts: Mask, far: float
) -> Normal:
    """The output of a model that fits its own rows too well, had it not been fitted on them."""
    z, starts = thinned(z, starts, far)
    return Normal(model, held_out(model, z), starts, far)


@dataclass
class Settings:
    far: float
    fit_detector: Callable[[Normal], Detector]
    fit_estimator: Callable[[Normal], Estimator]
    evaluate: Callable[[Model, Array, Mask, float], Normal] = in_sample
    choice: str = ""  # Why this model was taken, if it was chosen from several.


def assemble(prepared: Prepared, model: Model, settings: Settings) -> Monitor:
    """Set the limits on the model's residuals, and add the checks on the raw readings."""
    split, scaling = prepared.split, prepared.scaling
    moving, constants, counters = prepared.moving, prepared.constants, prepared.counters
    alarm_rows = BRIEF if prepared.is_screened else math.inf
    phases = PhaseLengths.fit(prepared.modes, *prepared.readings) if prepared.modes else None
    checks = [  # A later check has the last word on a row.
        phases,
        StuckSensors.fit(*prepared.readings, moving) if len(moving) else None,
        Constants.at(constants, scaling.mean, alarm_rows) if len(constants) else None,
        Counters.fit(prepared.values, prepared.starts, counters) if len(counters) else None,
    ]
    normal = settings.evaluate(model, *_rows_for_limits(prepared, settings.far), settings.far)
    normal.readings = np.abs(scaling.mean[scaling.varying]) / scaling.spread[scaling.varying]
    return Monitor(
        tags=split.tags,
        types=prepared.types,
        running=prepared.running,
        regression=prepared.regression,
        modes=prepared.modes,
        angles=prepared.angles or None,
        scaling=scaling,
        model=model,
        detector=(detector := settings.fit_detector(normal)),
        estimator=settings.fit_estimator(normal),
        checks=[check for check in checks if check is not None],
        trend_model=_trend_model(prepared, detector, phases.cycle if phases else 0),
        far=settings.far,
        period=split.period,
        units=split.units,
        descriptions=split.descriptions,
        missing_codes=split.missing_codes,
        notes=[*split.notes, *prepared.notes],
        choice=settings.choice,
        usual_absences=prepared.usual_absences,
    )


def _trend_model(prepared: Prepared, detector: Detector, cycle: int) -> TrendModel | None:
    if not prepared.is_screened:
        return None
    noise = detector.healthy_ranges()[1] / (HEALTHY * np.sqrt(2))
    z = prepared.scaling.scale(prepared.values)
    if prepared.gains is not None:
        z *= prepared.gains[:, prepared.scaling.varying]
    return fit_trends(z, prepared.split.period, noise, cycle)


def most_rows_for_limits(width: int, far: float) -> int:
    """It is never less than 20 rows for each variable, nor than would hold 20 false alarms."""
    return int(max(LIMIT_CELLS / width, 20 * width, 20 / far))


def _rows_for_limits(prepared: Prepared, far: float) -> tuple[Array, Mask]:
    z = prepared.scaling.scale(prepared.values)
    if not prepared.is_screened:
        return z, prepared.starts
    return sampled(z, prepared.starts, most_rows_for_limits(z.shape[1], far), 50)
