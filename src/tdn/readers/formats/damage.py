"""One clear error for whatever a library makes of a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager

from tdn.errors import TdnError


@contextmanager
def decoding() -> Iterator[None]:
    """Each library fails on a damaged file in ways of its own, a panic in Rust among them."""
    try:
        yield
    except (TdnError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        reason = (str(error) or type(error).__name__).splitlines()[0][:200]
        raise TdnError(
            f"It is damaged or of an unknown kind ({reason}). Export it again."
        ) from error
