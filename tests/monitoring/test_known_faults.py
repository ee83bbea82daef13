"""Teaching a fault, and recognising it."""

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import ROOT, correlated, fitted

import tdn
from tdn.cli.main import main
from tdn.errors import TdnError
from tdn.monitoring.explain.event_rows import LEAD_ROWS, EventRows
from tdn.monitoring.explain.taught.recognition import foreign_share, looks_like

FIXTURES = ROOT / "tests/fixtures"
SPREAD = correlated(3000, memory=0.5).std(axis=0)
ONSET = 100

pytestmark = pytest.mark.filterwarnings("ignore:The columns of the data have no names")


def run(seed, tag=0, bias=0.0, noise=0.0, rows=200):
    values = correlated(ONSET + rows, seed=seed, memory=0.5)
    extra = bias + noise * np.random.default_rng(seed + 1000).normal(size=rows)
    values[ONSET:, tag] += SPREAD[tag] * extra
    return values


def name_of(monitor, values):
    """What the rows from the onset on look like."""
    starts = np.arange(len(values)) == 0
    scores = monitor.score_rows(values, starts)
    whole = EventRows(values, scores.alarm, scores.top, starts, ~np.isnan(scores.score))
    lead = whole.part(slice(ONSET - LEAD_ROWS, ONSET))
    return looks_like(monitor, lead, whole.part(slice(ONSET, None)))


@pytest.fixture(scope="module")
def plain():
    return fitted(correlated(3000, memory=0.5), "monitor=dynamic", "estimator=tracking")


@pytest.fixture(scope="module")
def taught(plain):
    return plain.teach("high", run(1, bias=3)).teach("noisy", run(2, noise=3))


@pytest.mark.parametrize("size", [2, 3, 6])
def test_a_fault_is_recognised_at_another_size(plain, taught, size):
    assert name_of(taught, run(3, bias=size)) == "high"
    assert name_of(taught, run(4, noise=size)) == "noisy"
    assert name_of(plain, run(3, bias=size)) == ""


@pytest.mark.parametrize("bias", [-3, 3])
@pytest.mark.parametrize("tag", range(6))
def test_only_the_same_bias_gets_the_name(taught, tag, bias):
    assert name_of(taught, run(5, tag, bias)) == ("high" if (tag, bias) == (0, 3) else "")


def test_a_brief_event_or_one_without_rows_gets_no_name(taught):
    assert name_of(taught, run(6, bias=3, rows=5)) == ""
    assert looks_like(taught, None, None) == ""


def test_holes_do_not_hide_a_fault(taught):
    values = run(7, bias=3)
    values[np.random.default_rng(0).random(values.shape) < 0.05] = np.nan
    assert name_of(taught, values) == "high"


def test_a_name_again_adds_an_example(taught):
    again = taught.teach("high", run(8, tag=2, bias=3))
    assert [name_of(again, run(9, tag, 3)) for tag in (0, 2)] == ["high", "high"]
    assert len(taught.taught) == 2


def test_teaching_changes_no_score_and_a_saved_state_carries_on(plain, taught):
    values, stream = run(10, bias=3), plain.stream()
    pd.testing.assert_frame_equal(taught.score(values), plain.score(values), check_exact=True)
    stream.score(values[:150])
    stream.save("feed.state")
    carried_on = taught.stream("feed.state").score(values[150:])
    pd.testing.assert_frame_equal(carried_on, stream.score(values[150:]))


def test_a_fault_is_known_after_saving_and_in_an_accepted_state(taught):
    moved = 5 * SPREAD * (np.arange(6) == 3)
    taught.accept(run(11) + moved).save("accepted.tdn")
    monitor = tdn.load("accepted.tdn")
    assert name_of(monitor, run(12, bias=3)) == "high"
    assert name_of(monitor, run(12, bias=3) + moved) == "high"


@pytest.mark.parametrize(
    ("values", "periods", "reason"),
    [
        (run(1, bias=3), [(900, 950)], "period is empty"),
        (run(1, bias=3), [(0, ONSET)], "nothing is abnormal"),
        (run(1, rows=5000), [], "nothing is abnormal"),
        (run(1, bias=3), [(ONSET, ONSET + 5)], "for long enough"),
        (np.vstack([run(1), np.full((50, 6), np.nan)]), [(300, 350)], "has no data"),
    ],
)
def test_a_period_without_a_fault_is_refused(plain, values, periods, reason):
    with pytest.raises(TdnError, match=reason):
        plain.teach("x", values, periods=periods)


@pytest.mark.parametrize("name", ["", " ", "x" * 101, "a\nb", "\x1b[2J", "a\u202eb", "\udcff", 7])
def test_a_name_is_plain_text(plain, name):
    with pytest.raises(TdnError, match="name"):
        plain.teach(name, run(1, bias=3))


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("v1/*.tdn")), ids=lambda p: p.stem)
def test_a_monitor_of_format_1_can_be_taught(path):
    monitor = tdn.load(path)
    normal = pd.read_csv(path.parent / "normal.csv")[monitor.tags].to_numpy()
    values = np.resize(normal, (400, len(monitor.tags)))
    values[ONSET:, 0] += 8 * monitor.scaling.spread[0]
    assert name_of(monitor.teach("high", values[:250]), np.delete(values, np.s_[ONSET:250], 0))


def test_the_command_teaches_and_inspect_lists(plain, capsys):
    plain.save("x.tdn")
    pd.DataFrame(run(1, bias=3), columns=plain.tags).to_csv("rows.csv", index=False)
    name = '=Öl, "hoch"'
    main(["teach", "x.tdn", "rows.csv", "--period", "100", "300", "--name", name, "-o", "y.tdn"])
    main(["inspect", "y.tdn"])
    assert f"Known fault: {name} (200 rows from row 100 to row 299)" in capsys.readouterr().out
    assert name_of(tdn.load("y.tdn"), run(3, bias=3)) == name


def test_a_name_stays_text_in_the_events_file(plain):
    plain.teach('=1+1,"x"', run(1, bias=3)).save("x.tdn")
    pd.DataFrame(run(3, bias=3), columns=plain.tags).to_csv("rows.csv", index=False)
    main(["score", "x.tdn", "rows.csv", "-o", "scores.csv", "--events", "events.csv"])
    assert pd.read_csv("events.csv").looks_like.dropna().tolist() == ['\'=1+1,"x"']


def test_a_stored_fault_is_still_recognised():
    monitor = tdn.load(FIXTURES / "v2/plant_taught.tdn")
    rows = pd.read_csv(FIXTURES / "v2/plant_rows.csv")
    assert list(monitor.events(rows.assign(flow=rows.flow + 20)).looks_like) == ["flow meter high"]
    assert list(monitor.events(rows.assign(flow=rows.flow - 20)).looks_like) == [""]


def test_a_strong_feature_that_the_example_lacks_is_foreign():
    example = np.array([[1.0, 0, 0], [0.8, 0.6, 0]])
    assert foreign_share(np.array([0.6, 0.8, 0]), example) == 0
    assert foreign_share(np.array([0.8, 0, 0.6]), example) == pytest.approx(0.36)
    assert foreign_share(np.array([0.8, -0.6, 0]), example) == pytest.approx(0.36)
