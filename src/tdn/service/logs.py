"""What the service writes to stderr. Every line is cleared of secrets first."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tdn.errors import TdnWarning
from tdn.service.engine import Engine
from tdn.service.problems import log
from tdn.service.settings.secrets import without_secrets

# These would repeat, with addresses and tracebacks, what the sources and the notifier count.
QUIET_LIBRARIES = ("apprise", "asyncua", "paho", "urllib3")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return without_secrets(super().format(record))


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logging.getLogger().addHandler(handler)
    log.setLevel(logging.INFO)
    for name in QUIET_LIBRARIES:
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        logging.getLogger().removeHandler(handler)


@contextmanager
def warnings_as_problems(engine: Engine) -> Iterator[None]:
    """What a stream says of its rows, such as their rate, is shown with its asset."""
    show, scoring_thread = warnings.showwarning, threading.current_thread()

    def route(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if not issubclass(category, TdnWarning):
            show(message, category, *rest)
        elif threading.current_thread() is scoring_thread and engine.scoring is not None:
            engine.scoring.problems.count("notice", str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", TdnWarning)
        warnings.showwarning = route  # type: ignore[assignment]
        yield
