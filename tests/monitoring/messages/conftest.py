import warnings

import pytest
from helpers.seasonal_pump import INPUTS, two_years_and_later

import tdn


@pytest.fixture(scope="session")
def years():
    return two_years_and_later(1)


@pytest.fixture(scope="session")
def pump_monitor(years):
    with warnings.catch_warnings(action="ignore"):
        return tdn.fit(years[0], inputs=INPUTS, running="speed > 10")


@pytest.fixture
def rows(years):
    return years[1][:600].copy()
