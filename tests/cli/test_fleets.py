"""A fleet's monitors and scores are those of each asset alone."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.shortcuts import tdn_command
from helpers.two_cause_plant import TAGS, plant

import tdn
from tdn.cli.main import main
from tdn.fleets.folder import file_names
from tdn.monitoring.scores import HEAD

ODD = "=../b, 2"
pytestmark = pytest.mark.filterwarnings("ignore::tdn.errors.TdnWarning")
FIT = ["--by", "unit", "model=hotelling", "--missing-codes", "-7"]


def assets(seed):
    """They differ in their rates, their clocks and their tags."""
    clocks = {"a": ("2025-01-01", "1min"), ODD: ("2025-01-01 00:00:07", "10min")}
    frames = {}
    for number, (asset, (start, step)) in enumerate(clocks.items()):
        times = pd.date_range(start, periods=600, freq=step, name="time")
        values = plant(600, seed + number).round(4)
        values[300:330, 2] += 5 * bool(seed)
        frames[asset] = pd.DataFrame(values, times, TAGS).iloc[:, number:]
    return frames


def write(frames, path):
    pd.concat([rows.assign(unit=asset) for asset, rows in frames.items()]).sort_index().to_csv(path)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    normal, later = assets(0), assets(5)
    write(normal | {"short": normal["a"][:2]}, folder / "normal.csv")
    write(later | {"new": later["a"]}, folder / "later.csv")
    result = tdn_command(
        "fit", "normal.csv", *FIT, "hydra.launcher.n_jobs=2", "-o", "f", cwd=folder
    )
    assert result.returncode == 0 and "2 of 3 assets" in result.stdout, result.stderr
    assert "short was not fitted" in result.stderr and "Traceback" not in result.stderr
    return folder


@pytest.fixture
def fleet(fitted):
    shutil.copytree(fitted, ".", dirs_exist_ok=True)


@pytest.mark.usefixtures("fleet")
def test_each_asset_is_scored_as_it_is_alone(capsys):
    main(["score", "f", "later.csv", "-o", "s.csv", "--events", "e.csv", "--intervals"])
    assert "new was not scored: It has no monitor" in capsys.readouterr().err
    scores, events = pd.read_csv("s.csv"), pd.read_csv("e.csv")
    assert scores.columns[-2] == "asset"
    assert list(events.columns[-4:]) == ["asset", "severity", "began_at", "followed_by"]
    assert set(scores.asset) == set(events.asset) == {"a", f"'{ODD}"}
    for asset, normal in assets(0).items():
        alone = tdn.fit(normal, model="hotelling").score(assets(5)[asset])
        rows = scores[scores.asset.str.lstrip("'") == asset]
        for column in ("score", "fault:speed"):
            np.testing.assert_allclose(rows[column], alone[column], rtol=1e-9)
        assert rows[HEAD[-1]].fillna("").tolist() == alone[HEAD[-1]].fillna("").tolist()
    main(["score", "f", "later.csv", "--by", "unit", "-o", "again.csv", "--intervals"])
    assert Path("again.csv").read_bytes() == Path("s.csv").read_bytes()


@pytest.mark.usefixtures("fleet")
def test_the_missing_codes_of_the_fit_are_remembered(capsys):
    rows = assets(0)["a"][:50].copy()
    rows.iloc[10] = -7
    write({"a": rows}, "coded.csv")
    main(["score", "f", "coded.csv", "-o", "s.csv"])
    assert np.flatnonzero(pd.read_csv("s.csv").state == "no_data").tolist() == [10]
    capsys.readouterr()
    main(["report", "f/a.tdn", "coded.csv", "--by", "unit", "-o", "r.html"])
    assert "code -7 (1)" in capsys.readouterr().err


@pytest.mark.usefixtures("fleet")
def test_a_damaged_monitor_or_file_does_not_stop_the_rest(capsys):
    Path("f/a.tdn").write_bytes(b"cut")
    Path("cut.parquet").write_bytes(b"PAR1 cut")
    main(["score", "f", "later.csv", "cut.parquet", "-o", "s.csv"])
    errors = capsys.readouterr().err
    assert "a was not scored" in errors and "cut.parquet" in errors
    assert len(pd.read_csv("s.csv")) == 600


@pytest.mark.usefixtures("fleet")
def test_one_monitor_works_alone_and_accept_refuses_the_folder(capsys):
    for command, output in [("report", ["-o", "r.html"]), ("accept", ["-o", "y.tdn"])]:
        main([command, "f/a.tdn", "later.csv", "--by", "unit", *output])
        assert Path(output[1]).exists()
    with pytest.raises(SystemExit):
        main(["accept", "f", "later.csv", "-o", "z.tdn"])
    assert "takes one monitor" in capsys.readouterr().err
    main(["score", "f/a.tdn", "later.csv", "--by", "unit", "-o", "s.csv"])
    assert pd.read_csv("s.csv").asset.tolist() == ["a"] * 600
    main(["inspect", "f"])
    assert "a.tdn" in capsys.readouterr().out


@pytest.mark.usefixtures("fleet")
@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 2}, "Upgrade"), ({"monitors": {"a": "../a.tdn"}}, "damaged")],
)
def test_a_wrong_index_is_refused(change, message, capsys):
    index = Path("f/fleet.json")
    index.write_text(json.dumps(json.loads(index.read_text()) | change))
    with pytest.raises(SystemExit):
        main(["score", "f", "later.csv"])
    assert message in capsys.readouterr().err


def test_submitit_fits_the_same_monitor(fitted):
    pytest.importorskip("hydra_plugins.hydra_submitit_launcher")
    write({"a": assets(0)["a"]}, "normal.csv")
    result = tdn_command("fit", "normal.csv", *FIT, "hydra/launcher=submitit_local", "-o", "g")
    assert result.returncode == 0, result.stderr
    scores = [tdn.load(path / "a.tdn").score(assets(5)["a"]) for path in (Path("g"), fitted / "f")]
    pd.testing.assert_frame_equal(*scores)


def test_names_are_never_paths_and_never_clash():
    names = file_names(["a", "A", "..", "/etc/x", "NUL", "泵", "阀", "x" * 300, "-o", "P-101"])
    assert len({name.lower() for name in names.values()}) == len(names)
    assert all(Path(x).name == x and x[0] not in ".-" and len(x) < 99 for x in names.values())
    assert names["P-101"] == "P-101.tdn" and names["NUL"] != "NUL.tdn"
