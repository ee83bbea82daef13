import html
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from helpers.seasonal_pump import pump

import tdn
from tdn.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
ODD = "<b>it's, hot</b>"


@pytest.fixture
def fit(tmp_path):
    """Fits a dirty history with these flags, and gives the page."""
    rows = pump(1, 365)
    day = np.arange(len(rows)) / 24 - 100
    rows["bearing_de"] += 0.08 * day * ((day > 0) & (day < 120))
    rows.iloc[500, rows.columns.get_loc("vibration")] = 30
    rows.iloc[900:1000, rows.columns.get_loc("p_out")] = rows.p_out.iloc[900]
    rows.iloc[7000:7100, rows.columns.get_loc("winding")] += 25
    rows.iloc[8000:8200, rows.columns.get_loc("speed")] = 0
    rows.rename(columns={"bearing_de": ODD}).to_csv(tmp_path / "pump.csv")

    def run(*flags):
        files = ["-o", str(tmp_path / "x.tdn"), "--report", str(tmp_path / "fit.html")]
        stops = [] if "--running" in flags else ["--running", "speed > 10"]
        assert not main(
            ["fit", str(tmp_path / "pump.csv"), "model=hotelling", *files, *stops, *flags]
        )
        return (tmp_path / "fit.html").read_text()

    return run


def flags(page, mark):
    codes = re.findall(f"<code {mark}>(.*?)</code>", page)
    return [word for code in codes for word in shlex.split(html.unescape(code))]


def found(page):
    return re.search("<strong>(.*?)</strong>", page)[1]


def test_the_page_tells_each_kind_and_its_flags_overrule_them(fit):
    page = fit()
    assert found(page) == "Found: 1 period of wear, 1 incident, 1 stop, 1 frozen value, 1 spike."
    assert "<b>" not in page
    assert ODD in flags(page, 'class="keep"')
    assert found(fit(*flags(page, 'class="keep"'))) == "Found: 1 stop."
    assert "wear" not in found(fit(*flags(page, 'class="exclude"')))
    assert "stop" not in found(fit(*flags(page, 'id="never-off"')))


def test_the_page_stays_small_without_times_and_with_many_tags(tmp_path):
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(3000, 60))).add_prefix("t")
    tdn.fit(rows, report=tmp_path / "fit.html", model="hotelling")
    page = (tmp_path / "fit.html").read_text()
    assert "24 of the 60 tags" in page
    assert len(page) < 400_000
