"""Secrets, which show themselves only when asked."""

from dataclasses import dataclass, field

HIDDEN = "***"
SHORTEST_HIDDEN = 4  # Hiding every "1" or "a" of a text would show what the secret is.

_known: set[str] = set()


@dataclass(frozen=True)
class Secret:
    value: str = field(repr=False)

    def __post_init__(self) -> None:
        if len(self.value) >= SHORTEST_HIDDEN:
            _known.add(self.value)


def without_secrets(text: str) -> str:
    """A last guard for text that libraries and servers wrote."""
    for secret in sorted(_known, key=len, reverse=True):
        text = text.replace(secret, HIDDEN)
    return text
