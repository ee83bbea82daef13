"""The finished runs under a folder, with each seed counted once."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tdn.errors import TdnError, warn
from tdn.experiment.folder import SUPERSEDED, RunFolder
from tdn.experiment.sweep import settings_of

UNRECORDED_CHOICES = {"optimizer": "paper", "scheduler": "none"}  # Of a record without them.


@dataclass
class Result:
    path: Path
    settings: dict[str, str]
    repeats: list[dict[str, Any]]
    faults: dict[str, dict[str, Any]]  # Means over the repeats.
    objective: str | None  # If a search or the user chose by it.


def collect(folder: Path) -> list[Result]:
    results = []
    versions: dict[str, set[str]] = {}  # Of each of the user's modules.
    for path in sorted({p.parent for n in ("run.json", "failed.txt") for p in folder.rglob(n)}):
        if SUPERSEDED in path.relative_to(folder).parts:
            continue
        run = RunFolder(path)
        if run.failure.exists() or not run.metrics.exists():
            state = "failed" if run.failure.exists() else "is not finished"
            warn(f"{path} {state}, and is left out.")
            continue
        record, metrics = run.read_record(), run.read_metrics()
        repeats = metrics["repeats"]
        for module, digest in (record.get("code") or {}).items():
            versions.setdefault(module, set()).add(digest)
        if diverged := sum(repeat["diverged"] for repeat in repeats):
            message = f"{path}: {diverged} of {len(repeats)} repeats diverged, and are left out."
            warn(message)
        settings = UNRECORDED_CHOICES | record["choices"] | settings_of(record["overrides"])
        chosen = "objective" in settings or (path.parent / "optimization_results.yaml").exists()
        objective = record["settings"].get("objective") if chosen else None
        sound = [repeat for repeat in repeats if not repeat["diverged"]]
        results.append(Result(path, settings, sound, metrics["faults"], objective))
    if not results:
        raise TdnError(f"{folder} holds no finished run. Give the folder of a sweep.")
    if mixed := [module for module, digests in versions.items() if len(digests) > 1]:
        warn(
            f"These runs used different versions of {', '.join(mixed)}. Run the whole sweep again."
        )
    _drop_repeated_seeds(results)
    return results


def _drop_repeated_seeds(results: list[Result]) -> None:
    """Repeat r trains with seed + r, so the jobs of `seed=0,1 repeats=3` share two seeds."""
    seen: dict[frozenset[tuple[str, str]], set[int]] = {}
    repeated: set[int] = set()
    for result in sorted(results, key=lambda result: [r["seed"] for r in result.repeats]):
        others = frozenset(pair for pair in result.settings.items() if pair[0] != "seed")
        seeds = seen.setdefault(others, set())
        repeated |= seeds & {repeat["seed"] for repeat in result.repeats}
        result.repeats = [repeat for repeat in result.repeats if repeat["seed"] not in seeds]
        seeds |= {repeat["seed"] for repeat in result.repeats}
    if repeated:
        warn(
            "Runs with the same settings share seeds, and each seed is counted once: "
            f"{', '.join(map(str, sorted(repeated)))}. Repeat r trains with seed + r, so space "
            "the seeds by repeats, as in seed=0,3 repeats=3."
        )
