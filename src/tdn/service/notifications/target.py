"""One place that is told, through Apprise. Its URL is a secret."""

import hashlib
from typing import Any

from tdn.service.notifications.messages import Message
from tdn.service.settings.secrets import Secret

DIGEST_ROUNDS = 50_000  # Makes it slow to guess a URL's password from a copy of the store.


class Target:
    def __init__(self, url: Secret, number: int, apprise: Any) -> None:
        self._url, self._apprise = url, apprise
        self.name = f"{url.value.partition('://')[0].lower()} {number}"
        self.longest_body: int = apprise[0].body_maxlen

    @classmethod
    def of_url(cls, url: Secret, number: int) -> "Target | None":
        """None if Apprise cannot use it. Nothing is sent."""
        from apprise import Apprise, AppriseAsset  # It is slow to load, and few need it.

        # Otherwise it sends from a small pool of threads, which hanging targets would use up, and
        # for which Python waits at its exit. Each connection still has its own time limits.
        asset = AppriseAsset(async_mode=False, service_timeout=0, app_id="tdn", app_desc="tdn")
        try:
            service = Apprise.instantiate(url.value, asset)
        except Exception:  # Each service has its own parser, whose errors may quote the URL.
            return None
        return None if service is None else cls(url, number, Apprise(service, asset))

    def digest(self, salt: str) -> str:
        """What the store knows it by."""
        url = self._url.value.encode(errors="surrogateescape")
        return hashlib.pbkdf2_hmac("sha256", url, salt.encode(), DIGEST_ROUNDS).hex()

    def send(self, message: Message) -> bool:
        """Whether it was taken. Apprise escapes the text for a service that wants markup."""
        try:
            result = self._apprise.notify(
                message.body, message.title, notify_type=message.kind, body_format="text"
            )
        except Exception:  # As above.
            return False
        return bool(result)
