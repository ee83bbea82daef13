"""Following plant.yaml and the monitor files while the service runs.

A thread of its own reads and checks them, so the scoring only stops to exchange the assets that
have changed. A file is applied whole or not at all.
"""

import threading
from pathlib import Path

from tdn.errors import TdnError
from tdn.service.engine import Engine, Unavailable
from tdn.service.problems import log
from tdn.service.settings.plant import Plant, read_plant
from tdn.service.settings.secrets import without_secrets
from tdn.service.settings.watching import FileStatus, Stamp, stamp_of
from tdn.service.sources.base import Source
from tdn.tables.tags import listing

LOOK_EVERY = 1.0  # Seconds. Files are read once two looks in a row have found them the same.
FILES_A_LOOK = 1_000  # More are looked at so much less often, which bounds the cost.


class Reloader:
    def __init__(self, file: Path, plant: Plant, engine: Engine) -> None:
        self._file, self._plant, self._engine = file, plant, engine
        self._fixed = plant.written.fixed  # As they were at the start.
        self._read = plant.stamps  # Of the files, when they were last read.
        self._asked = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="reloading", daemon=True)

    def start(self) -> None:
        """After the engine has started its sources."""
        self._thread.start()

    def ask(self) -> None:
        """Read the files now, whether they seem to have changed or not."""
        self._asked.set()

    def stop(self) -> None:
        self._engine.stopping.set()
        self._asked.set()
        self._thread.join()

    def _watch(self) -> None:
        seen = self._read
        while True:
            is_asked = self._asked.wait(LOOK_EVERY * max(len(seen) / FILES_A_LOOK, 1))
            if is_asked:
                self._asked.clear()
            if self._engine.stopping.is_set():
                return
            before, seen = seen, _stamps_now(self._read)
            if is_asked or (seen == before and seen != self._read):
                self._reload()

    def _reload(self) -> None:
        stamps: dict[Path, Stamp] = {}
        try:
            plant = read_plant(self._file, self._plant, stamps)
            if stamps == _stamps_now(stamps):  # Or one is being written, and will be read again.
                self._apply(plant)
        except Unavailable:
            self._asked.set()
        except TdnError as error:
            self._refuse(str(error))
        except Exception as error:  # The next change must still be noticed.
            log.error("Please report this bug in tdn:", exc_info=error)
            self._refuse(f"It met a bug in tdn. Please report it: {error!r}")
        self._read = stamps

    def _refuse(self, reason: str) -> None:
        reason = without_secrets(reason)
        self._engine.file_status = self._engine.file_status._replace(refusal=reason)
        log.error("%s was refused, and the earlier settings stay: %s", self._file.name, reason)

    def _apply(self, plant: Plant) -> None:
        engine, old, new = self._engine, self._plant.written, plant.written
        running = {x.name: x for x in engine.sources}
        kept = {
            x.name: running[x.name]
            for x in plant.sources
            if x.name in running and old.sources[x.name] == new.sources[x.name]
        }
        fresh = {
            x.name
            for x in plant.assets
            if x.source not in kept or old.assets.get(x.name) != new.assets[x.name]
        }
        sources = [kept.get(x.name, x) for x in plant.sources]
        engine.rearrange(sources, plant.assets, fresh, plant.keep)
        for name, source in running.items():
            if name not in kept:
                source.stop()  # First, since its successor may have the same client id.
        for source in sources:
            if source.name in kept:
                self._redirect(source, plant, fresh)
            else:
                engine.start_source(source)
        self._plant = plant
        self._report(
            added=[x for x in new.assets if x not in old.assets],
            changed=[x for x in new.assets if x in old.assets and x in fresh],
            removed=[x for x in old.assets if x not in new.assets],
        )

    def _redirect(self, source: Source, plant: Plant, fresh: set[str]) -> None:
        demands = plant.demands[source.name]
        staying = {x.asset for x in demands} - fresh
        dropped = {x.asset for x in self._plant.demands[source.name]} - staying
        added = [x for x in demands if x.asset in fresh]
        if dropped or added:
            source.change(dropped, added, self._engine.latest_times(source))

    def _report(self, **assets: list[str]) -> None:
        fixed, name = self._plant.written.fixed, self._file.name
        keys = tuple(x for x in self._fixed | fixed if self._fixed.get(x) != fixed.get(x))
        self._engine.file_status = FileStatus(self._engine.file_status.reloads + 1, None, keys)
        changes = "; ".join(f"{what} {listing(names)}" for what, names in assets.items() if names)
        log.info("%s was read again: %s.", name, changes or "no asset has changed")
        if keys:
            log.warning("%s: Restart the service to apply the change of %s.", name, ", ".join(keys))


def _stamps_now(files: dict[Path, Stamp]) -> dict[Path, Stamp]:
    return {file: stamp_of(file) for file in files}
