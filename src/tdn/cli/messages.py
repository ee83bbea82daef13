"""How errors and warnings reach a person at a terminal."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tdn.errors import TdnError, TdnWarning
from tdn.installs import needing_training


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Show what the user can mend as one message on stderr, and exit with a failure."""
    show = warnings.showwarning

    def show_plainly(message: Warning | str, category: type[Warning], *rest: Any) -> None:
        if issubclass(category, TdnWarning):
            print(f"warning: {message}", file=sys.stderr)
        else:
            show(message, category, *rest)

    warnings.simplefilter("always", TdnWarning)  # Otherwise each is remembered, without end.
    warnings.showwarning = show_plainly  # type: ignore[assignment]
    try:
        with needing_training():
            yield
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python's last flush must not complain either.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(141) from None
    except (TdnError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(1) from None
    except MemoryError:
        print("error: Out of memory. Use a shorter period or fewer tags.", file=sys.stderr)
        raise SystemExit(1) from None
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        raise SystemExit(130) from None
    finally:
        warnings.showwarning = show
