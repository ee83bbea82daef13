"""A test message to each target. It needs no store, so it can be sent beside a running service."""

from collections.abc import Iterator, Sequence

from tdn.service.notifications import messages
from tdn.service.notifications.routes import Route
from tdn.service.notifications.settings import NotifySettings
from tdn.service.notifications.target import Outcome


def send_test_messages(settings: NotifySettings) -> Iterator[tuple[bool, str]]:
    """For each target, whether all of its recipients took it, and a line that says so."""
    for target, routes in settings.targets.items():
        letter = messages.trial(_purpose(routes), settings.link, target.longest_body)
        outcome = target.send(letter)
        yield outcome.is_taken and not outcome.missed, f"{target.name}: {_verdict(outcome)}"


def _purpose(routes: Sequence[Route]) -> str:
    return "; ".join(
        f"{'a digest of ' if route.digest else ''}messages from {route.severity} up, about "
        f"{'every asset' if route.assets is None else ', '.join(sorted(route.assets))}"
        for route in routes
    )


def _verdict(outcome: Outcome) -> str:
    reached, recipients = len(outcome.reached), len(outcome.reached | outcome.missed)
    if not outcome.is_taken:
        return "not taken"
    return f"taken for only {reached} of {recipients} recipients" if outcome.missed else "taken"
