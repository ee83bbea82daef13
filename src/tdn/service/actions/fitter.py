"""Running a fit in another process, one at a time. See `tdn.experiment.fit_process`."""

import contextlib
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator

from tdn.errors import TdnError
from tdn.monitoring.monitor import Monitor
from tdn.monitoring.storage.file import decode_part
from tdn.service.engine import Unavailable
from tdn.tables.runs import Split

COMMAND = [sys.executable, "-P", "-m", "tdn.experiment.fit_process"]
LOOK_EVERY = 0.1  # Seconds.


class Fitter:
    def __init__(self, stopping: threading.Event) -> None:
        self._stopping, self._lock = stopping, threading.Lock()

    @contextlib.contextmanager
    def reserved(self) -> Iterator[None]:
        """Hold this while reading the rows too, which bounds the memory that fits take."""
        if not self._lock.acquire(blocking=False):
            raise Unavailable("Another monitor is being fitted. Try again when that is done.")
        try:
            yield
        finally:
            self._lock.release()

    def fit(self, split: Split, overrides: list[str]) -> Monitor:
        with tempfile.TemporaryFile() as answer:
            process = subprocess.Popen(
                COMMAND, stdin=subprocess.PIPE, stdout=answer, start_new_session=True
            )
            assert process.stdin is not None
            try:
                with contextlib.suppress(BrokenPipeError):  # Its exit code tells of that.
                    pickle.dump((split, overrides), process.stdin, pickle.HIGHEST_PROTOCOL)
                    process.stdin.flush()
                while process.poll() is None:
                    if self._stopping.wait(LOOK_EVERY):
                        raise Unavailable("The service is stopping. Try again after its start.")
            finally:
                process.kill()
                process.wait()
                with contextlib.suppress(BrokenPipeError):
                    process.stdin.close()
            if process.returncode:
                raise TdnError(
                    f"The fit ended with code {process.returncode}, perhaps for want of memory. "
                    "See the service's log, or choose a shorter period."
                )
            answer.seek(0)
            encoded, error = pickle.load(answer)
        if error:
            raise TdnError(error)
        return decode_part(encoded, "The new monitor", Monitor)
