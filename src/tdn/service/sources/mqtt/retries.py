"""After a connection has failed: saying why, and when and how to try again."""

import ssl
import time

from tdn.service.problems import Problems
from tdn.service.sources.mqtt.connection import Connection, Ended
from tdn.service.sources.mqtt.settings import BrokerSettings

# These are in seconds.
SHORTEST_PAUSE, LONGEST_PAUSE = 0.25, 4.0
BRIEF = 10  # A twin that comes back as we do ends each connection sooner than this.

TWIN_AFTER = 3  # Brief connections in a row.
# Logins without an answer, before MQTT 3.1.1 is tried. One alone may have met a restart.
FALL_BACK_AFTER = 2

# Reason codes of MQTT 5. paho gives those of 3.1.1 the same numbers.
OLD_PROTOCOL, BAD_ID, BAD_PASSWORD, NOT_AUTHORIZED, TAKEN_OVER = 0x84, 0x85, 0x86, 0x87, 0x8E
STRICT_REFUSALS = range(80, 94)  # OpenSSL's codes for absent or ill-formed extensions.


class Retries:
    def __init__(self, broker: BrokerSettings, client_id: str, problems: Problems) -> None:
        self._broker, self._client_id, self._problems = broker, client_id, problems
        self.pause, self.is_v5 = 0.0, True
        self._brief = self._unanswered = 0

    def note(self, connection: Connection, error: Exception) -> None:
        code = error.reason.value if isinstance(error, Ended) else None
        accepted = connection.accepted
        has_lasted = accepted is not None and time.monotonic() - accepted > BRIEF
        is_unanswered = connection.is_reached and accepted is None and code is None
        self._brief = self._brief + 1 if accepted is not None and not has_lasted else 0
        self._unanswered = self._unanswered + 1 if is_unanswered and connection.is_v5 else 0
        is_old = code == OLD_PROTOCOL or self._unanswered >= FALL_BACK_AFTER
        self.is_v5 = not (is_old and connection.is_v5)
        if code == OLD_PROTOCOL and connection.is_v5:
            return
        self.pause = min(max(0 if has_lasted else 2 * self.pause, SHORTEST_PAUSE), LONGEST_PAUSE)
        if accepted is None:
            self._problems.count(*self._why_not_accepted(connection, error, code))
        else:
            self._problems.count(*self._why_ended(error, code))

    def _why_not_accepted(
        self, connection: Connection, error: Exception, code: int | None
    ) -> tuple[str, str]:
        address, cause = self._broker.address, _cause(error)
        if code in (BAD_PASSWORD, NOT_AUTHORIZED):
            return (
                "login",
                f"{address} refused the login: {cause}. Check username and password_env.",
            )
        if code is not None:
            mend = "Set another client_id." if code == BAD_ID else "See the broker's log."
            return "login", f"{address} refused the connection: {cause}. {mend}"
        if isinstance(error, ssl.SSLCertVerificationError):
            mend = certificate_mend(error)
            return "certificate", f"The certificate of {address} is not trusted: {cause}. {mend}"
        is_reset = connection.is_reached or isinstance(error, ConnectionResetError)
        if self._broker.tls and (is_reset or isinstance(error, ssl.SSLError)):
            return "tls", (
                f"TLS with {address} failed: {cause}. Check that the port is for TLS. If the "
                "broker wants a certificate of its clients, give one in certificate and key."
            )
        if connection.is_reached:
            return "unreachable", (
                f"{address} did not answer the login: {cause}. Check the port. If it is for TLS, "
                "start the url with mqtts://."
            )
        return (
            "unreachable",
            f"Cannot reach {address}: {cause}. Check url, and that the broker runs.",
        )

    def _why_ended(self, error: Exception, code: int | None) -> tuple[str, str]:
        mend = "Stop the other, or give each its own client_id. A copied store has the same id."
        if code == TAKEN_OVER:
            return "evicted", f"Another client has taken the id {self._client_id}. {mend}"
        if code is None and self._brief >= TWIN_AFTER:
            return "evicted", (
                "The broker keeps hanging up soon after the login. Most likely another client has "
                f"the id {self._client_id}. {mend}"
            )
        return "disconnected", (
            f"The connection to {self._broker.address} ended: {_cause(error)}. It is being made "
            "again. If this repeats, see the broker's log."
        )


def certificate_mend(error: ssl.SSLCertVerificationError) -> str:
    if error.verify_code in STRICT_REFUSALS:
        return (
            "From Python 3.13, certificates must keep strictly to RFC 5280 (VERIFY_X509_STRICT). "
            "Make the authority's anew with keyUsage=critical,keyCertSign, and the broker's with "
            "authorityKeyIdentifier=keyid. Or run tdn on Python 3.12."
        )
    return (
        "Give its authority's certificate in ca, and in url a host name that the certificate has."
    )


def _cause(error: Exception) -> str:
    if isinstance(error, Ended):
        return str(error.reason)
    if isinstance(error, ssl.SSLCertVerificationError):
        return error.verify_message.rstrip(".")
    if isinstance(error, ssl.SSLError) and error.reason:
        return error.reason.replace("_", " ").lower()
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
