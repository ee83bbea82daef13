"""The one exception that users are meant to see, and the warning that goes with it."""

import math
import warnings


class TdnError(ValueError):
    """Bad input or a failed run. The message names the cause and the mend."""


class TdnWarning(UserWarning):
    """Something about the data that the user should know, but that does not stop the work."""


def warn(*messages: str) -> None:
    for message in messages:
        warnings.warn(message, TdnWarning, stacklevel=3)


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, int) or value < least:
        raise TdnError(f"{name} is {value!r}. Give a whole number of at least {least}.")


def require_number(name: str, value: object, least: float = 0, most: float = math.inf) -> None:
    numeric = isinstance(value, int | float) and not isinstance(value, bool)
    if not (numeric and math.isfinite(value) and least <= value <= most):  # type: ignore[arg-type,operator]
        span = f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise TdnError(f"{name} is {value!r}. Give a number {span}.")
