"""One place that is told, through Apprise. Its URL is a secret."""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

from tdn.service.settings.secrets import Secret
from tdn.service.store.notices import Letter

DIGEST_ROUNDS = 50_000  # Makes it slow to guess a URL's password from a copy of the store.
MOST_SUSPECTS = 2  # Recipients left out one by one, before all that fail are left out together.


class Outcome(NamedTuple):
    """One URL may name several recipients. Many services name none, and the sets are empty."""

    is_taken: bool  # Somebody has the letter, and `missed` holds everybody who does not.
    reached: frozenset[str]
    missed: frozenset[str]


def _recipient(key: object) -> str | None:
    """Apprise uses a bare object for the letter as a whole, which is no recipient."""
    return None if type(key) is object else repr(key)


class _Roll:
    """The recipients of one try.

    Apprise gives one result for a whole URL. But before each recipient its services ask
    `is_delivered`, and after each success they call `mark_delivered`. This answers for them.
    """

    def __init__(self, service: Any, done: set[str], is_left_out: Callable[[str], bool]) -> None:
        self._service, self._done, self._is_left_out = service, done, is_left_out
        service.is_delivered, service.mark_delivered = self.is_delivered, self.mark_delivered
        self.named: set[str] = set()
        self.tried: list[str] = []
        self.reached: set[str] = set()

    def is_delivered(self, key: object, per_message: bool = False) -> bool:
        if recipient := _recipient(key):
            self.named.add(recipient)
            if recipient in self._done or self._is_left_out(recipient):
                return True
            self.tried.append(recipient)
        # The service's own record serves a URL that asks Apprise for retries.
        return bool(type(self._service).is_delivered(self._service, key, per_message))

    def mark_delivered(self, key: object, per_message: bool = False) -> None:
        if recipient := _recipient(key):
            self.reached.add(recipient)
        type(self._service).mark_delivered(self._service, key, per_message)


class Target:
    def __init__(self, url: Secret, name: str, apprise: Any) -> None:
        self._url, self.name, self._apprise = url, name, apprise
        self.longest_body: int = apprise[0].body_maxlen
        self._begun: dict[Letter, set[str]] = {}  # Who has a letter whose sending broke off.

    @classmethod
    def of_url(cls, url: Secret, number: int, route: str = "") -> "Target | None":
        """None if Apprise cannot use it. Nothing is sent."""
        from apprise import Apprise, AppriseAsset  # It is slow to load, and few need it.

        # Otherwise it sends from a small pool of threads, which hanging targets would use up, and
        # for which Python waits at its exit. Each connection still has its own time limits.
        asset = AppriseAsset(async_mode=False, service_timeout=0, app_id="tdn", app_desc="tdn")
        try:
            service = Apprise.instantiate(url.value, asset)
        except Exception:  # Each service has its own parser, whose errors may quote the URL.
            return None
        name = f"{route} {url.value.partition('://')[0].lower()} {number}".lstrip()
        return None if service is None else cls(url, name, Apprise(service, asset))

    def fingerprint(self, salt: str, recipient: str = "") -> str:
        """What the store knows it by, or one of its recipients."""
        url = (self._url.value + recipient).encode(errors="surrogateescape")
        return hashlib.pbkdf2_hmac("sha256", url, salt.encode(), DIGEST_ROUNDS).hex()

    def send(self, letter: Letter, is_left_out: Callable[[str], bool] = lambda _: False) -> Outcome:
        """Nobody gets it twice, and those who are left out count as missed."""
        reached: set[str] = self._begun.pop(letter, set())
        named: set[str] = set()
        failed: set[str] = set()
        while True:  # A service may give up at one recipient, so go on without those that failed.
            roll = _Roll(self._apprise[0], reached | failed, is_left_out)
            has_succeeded = self._notify(letter)
            named |= roll.named
            reached.update(roll.tried if has_succeeded else roll.reached)
            failures = [recipient for recipient in roll.tried if recipient not in reached]
            if not failures:
                break
            # The first may have broken the connection for the others.
            failed.update(failures[:1] if len(failed) < MOST_SUSPECTS else failures)
        is_taken = bool(reached and roll.named) if named else has_succeeded
        if reached and not is_taken:
            self._begun[letter] = reached
        return Outcome(is_taken, frozenset(reached), frozenset(named - reached))

    def _notify(self, letter: Letter) -> bool:
        """Apprise escapes the text for a service that wants markup."""
        try:
            result = self._apprise.notify(
                letter.body, letter.title, notify_type=letter.kind, body_format="text"
            )
        except Exception:  # As above.
            return False
        return bool(result)
