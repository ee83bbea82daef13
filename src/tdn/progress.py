"""A progress display on stderr, for work that Lightning does not run."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_shown = ContextVar("shown", default=False)


@contextmanager
def showing_progress(shown: bool) -> Iterator[None]:
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


@contextmanager
def progress(what: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. A bar on a terminal; elsewhere, one line."""
    if not (_shown.get() and sys.stderr.isatty()):
        if _shown.get():
            print(f"{what} ...", file=sys.stderr)
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(escape(what), total=None)
        yield lambda share: bar.update(task, total=1, completed=share)
        bar.update(task, total=1, completed=1)
