"""Fitting a monitor for each asset. Jobs get their rows, and answer, through files."""

import dataclasses
import json
import pickle
import sys
import tempfile
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tdn.api import fit
from tdn.errors import TdnError, TdnWarning, warn
from tdn.experiment.config import compose_config
from tdn.files import write_atomically
from tdn.fleets.folder import Fleet, file_names, is_fleet
from tdn.fleets.launching import is_for_launcher, launch
from tdn.readers.multifile.assets import read_assets
from tdn.readers.multifile.joining import Join
from tdn.readers.options import ReadOptions
from tdn.tables.labels import mode_patterns
from tdn.tables.tags import listing


@dataclass(frozen=True)
class Outcome:
    failure: str | None
    notes: list[str]


@dataclass(frozen=True)
class Jobs:
    work: Path  # In the fleet's folder, which a cluster's machines must share.
    settings: dict[str, Any]  # For `tdn.fit`.

    def path(self, number: int, suffix: str) -> Path:
        return self.work / f"{number}.{suffix}"

    def run(self, number: int) -> None:
        failure = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TdnWarning)
            try:
                table = pickle.loads(self.path(number, "rows").read_bytes())
                fit(table, **self.settings).save(self.path(number, "tdn"))
            except Exception as error:
                failure = reason_of(error)
        notes = [str(each.message) for each in caught if each.category is TdnWarning]
        answer = dataclasses.asdict(Outcome(failure, notes))
        write_atomically(self.path(number, "json"), json.dumps(answer))

    def outcome(self, number: int) -> Outcome | None:
        path = self.path(number, "json")
        return Outcome(**json.loads(path.read_text())) if path.exists() else None


def fit_fleet(
    data: Any, folder: Path, reading: ReadOptions, overrides: Sequence[str], **settings: Any
) -> Fleet:
    """`overrides` that begin with hydra choose the launcher. The rest go to `tdn.fit`."""
    assert reading.by is not None
    _check_folder(folder)
    if modes := settings.get("modes"):
        reading = dataclasses.replace(reading, mode_tags=mode_patterns(modes))
    launcher = [override for override in overrides if is_for_launcher(override)]
    fitting = ["progress=false", *(x for x in overrides if not is_for_launcher(x))]
    config = compose_config(["experiment=plant", "data.train=null", *fitting])  # Fail at once.
    if config["data"].get("read"):
        raise TdnError("A fleet is not read by data.read. Use the flags, such as --day-first.")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".fitting-", dir=folder) as work:
        settings |= {"overrides": fitting, "timezone": reading.timezone}
        settings["missing_codes"] = reading.missing_codes  # For each monitor to remember.
        jobs = Jobs(Path(work).resolve(), settings)
        assets, failed = _hand_out(data, reading, jobs)
        print(f"Fitting {listing(assets, 3)} ...", file=sys.stderr)
        outcomes = _run(jobs, len(assets), launcher) if assets else []
        names, monitors = file_names([*assets, *failed]), {}
        for number, (asset, outcome) in enumerate(zip(assets, outcomes, strict=True)):
            warn(*(f"{asset}: {note}" for note in outcome.notes))
            if outcome.failure is None:
                jobs.path(number, "tdn").replace(folder / names[asset])
                monitors[asset] = names[asset]
            else:
                failed[asset] = outcome.failure
    warn(*(f"{asset} was not fitted: {reason}" for asset, reason in failed.items()))
    if not monitors:
        raise TdnError("No asset could be fitted. Mend what the lines above name.")
    assert reading.by is not None
    fleet = Fleet(reading.by, monitors, failed)
    fleet.save(folder)
    return fleet


def _check_folder(folder: Path) -> None:
    if not folder.exists() or is_fleet(folder):
        return
    if not folder.is_dir() or any(not path.name.startswith(".") for path in folder.iterdir()):
        raise TdnError(f"{folder} exists, and is not a fleet's folder. Give a new or empty folder.")


def _hand_out(data: Any, reading: ReadOptions, jobs: Jobs) -> tuple[list[str], dict[str, str]]:
    """The assets in the order of their jobs, and why the others have no job."""
    assets: list[str] = []
    failed = {}
    with read_assets(data, reading, lambda error: warn(str(error))) as fleet:
        for asset, blocks in fleet.items():
            try:
                table = Join(blocks, []).whole()
            except TdnError as error:
                failed[asset] = str(error)
                continue
            jobs.path(len(assets), "rows").write_bytes(pickle.dumps(table))
            assets.append(asset)
    return assets, failed


def _run(jobs: Jobs, count: int, launcher: Sequence[str]) -> list[Outcome]:
    """A launcher stops when a job is killed. What was finished by then is kept."""
    reason = "no reason was given"
    try:
        launch(jobs.run, count, jobs.work / "launcher", launcher)
    except TdnError:
        raise
    except Exception as error:
        reason = reason_of(error)
    lost = Outcome(f"Its job did not finish ({reason}). Check the launcher and its memory.", [])
    return [jobs.outcome(number) or lost for number in range(count)]


def reason_of(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if isinstance(error, TdnError) else f"{type(error).__name__}: {text[:300]}"
