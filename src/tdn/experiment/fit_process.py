"""One fit for the service, in a process of its own, so that scoring goes on.

It reads a pickled split and config keys from its standard input, and writes a pickled pair of the
encoded monitor and an error's text. It ends as soon as the service closes that input, or dies.
"""

import os
import pickle
import sys
import threading
import warnings

from tdn.errors import TdnError, TdnWarning
from tdn.tables.runs import Split

NICENESS = 10


def fitted(split: Split, overrides: list[str]) -> bytes:
    import scipy.linalg  # noqa: F401  # Its threads can be limited only once it is loaded.
    from threadpoolctl import threadpool_limits

    from tdn.experiment.config import compose_config
    from tdn.experiment.fitting import LazyTraining, fit_monitors
    from tdn.monitoring.storage.file import encode_part

    config = compose_config(["experiment=plant", "data.train=null", *overrides])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=TdnWarning):
        (monitor,) = fit_monitors(split, LazyTraining(config)).values()
    assert monitor is not None
    return encode_part(monitor)


def _end_with_service() -> None:
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not get into the answer.
    if hasattr(os, "nice"):
        os.nice(NICENESS)
    split, overrides = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_service, daemon=True).start()
    with answer:
        try:
            pickle.dump((fitted(split, overrides), ""), answer)
        except TdnError as error:
            pickle.dump((b"", str(error)), answer)


if __name__ == "__main__":
    main()
