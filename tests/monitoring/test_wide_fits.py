"""The short cuts that keep a wide fit quick and small change no result."""

import numpy as np
import pytest

from tdn.fitting.dirt.series import centre_and_spread
from tdn.monitoring.checks.per_tag import calibration
from tdn.monitoring.normal.autoregression_fit import fit_innovations
from tdn.monitoring.normal.gaussian import precision_of, whitening
from tdn.monitoring.statistics.floors import noise_floors


@pytest.mark.parametrize("own_noise", [1, 1e-2, 1e-5, 0])
def test_the_precision_is_that_of_the_whitener_even_for_collinear_tags(own_noise):
    rows = np.random.default_rng(0).normal(size=(200, 6))
    rows[:, 0] = rows[:, 1] + rows[:, 2] + own_noise * rows[:, 0]
    covariance = np.cov(rows * 10.0 ** np.arange(6), rowvar=False)
    whitener = whitening(covariance)
    np.testing.assert_allclose(precision_of(covariance), whitener @ whitener.T, rtol=1e-6)


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_the_centre_and_spread_are_numpys_quantiles(count):
    series = np.random.default_rng(count).normal(size=count)
    reach = np.quantile(np.abs(series - np.median(series)), 0.75)
    assert centre_and_spread(series) == pytest.approx((np.median(series), reach / 1.15034938))


def test_the_limits_of_tags_do_not_depend_on_how_many_rows_are_taken_at_once(monkeypatch):
    rows = np.random.default_rng(0).standard_t(3, size=(1500, 4))
    rows[400:, 1] += 40
    starts = np.isin(np.arange(1500), [0, 700])
    floors = noise_floors(rows, starts, None)
    arguments = rows, starts, floors, *fit_innovations(rows, starts, floors.level), 0.005
    whole = calibration.fit_tags(*arguments)
    monkeypatch.setattr(calibration, "_CELLS_AT_ONCE", 4 * 33)
    in_parts = calibration.fit_tags(*arguments)
    for name in ["jump_limits", "ramp_limits", "level_limits", "step_limits", "wander"]:
        np.testing.assert_allclose(getattr(in_parts, name), getattr(whole, name), rtol=1e-10)
