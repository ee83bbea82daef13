"""Connecting to the server, asking it within its limits, and saying why that failed."""

import asyncio
import contextlib
import os
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import Any, TypeVar

from asyncua import Client, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256, SecurityPolicyNone
from cryptography.hazmat.primitives.serialization import Encoding

from tdn.service.sources.opcua.settings import MODES, Settings

# These are in seconds.
TIMEOUT = 10.0  # For an answer. A small controller takes long over a key exchange.
FAREWELL = 1.0  # For closing a session, which a hung server never answers.
SESSION_LIFE = 60.0  # After a kill, the session takes one of the server's few places for so long.
NEVER = 1e9  # For asyncua's own watch. The subscriptions show whether the server is alive.

USUAL_BATCH = 100  # Operations in a call, for a server that states no limit.
LARGEST_BATCH = 500  # So that no answer takes long.
LOGIN_FAULTS = ("BadUser", "BadIdentityToken")  # How their names start.
TRUST_FAULTS = ("BadCertificate", "BadSecurityChecksFailed")

Item = TypeVar("Item")
Result = TypeVar("Result")


class Failure(Exception):
    """It ends a session. Its text has the cause and the mend."""

    def __init__(self, kind: str, text: str) -> None:
        super().__init__(text)
        self.kind = kind


class _Client(Client):
    security_policy: Any

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.url, TIMEOUT, watchdog_intervall=NEVER)
        self._settings = settings
        self.name = self.description = "tdn"
        self.application_uri = "urn:tdn"
        self.session_timeout = round(SESSION_LIFE * 1000)
        if settings.password:
            self.set_user(settings.username)
            self.set_password(settings.password.value)
        if security := settings.security:
            self.application_uri = security.application_uri
            self.security_policy = SecurityPolicyBasic256Sha256(
                security.server_certificate,
                security.certificate,
                security.private_key,
                security.mode,
            )
            self.uaclient.set_security(self.security_policy)

    async def send_hello(self) -> None:
        protocol = self.uaclient.protocol
        if (
            protocol is None or protocol.is_closed
        ):  # asyncua would wait for the answer all the same.
            raise ConnectionError
        await super().send_hello()

    async def activate_session(self, *arguments: Any, **keywords: Any) -> Any:
        """On a channel that is only signed, the server says whether the password is encrypted."""
        policy = self.server_policy(ua.UserTokenType.UserName).SecurityPolicyUri
        is_plain = (
            policy == SecurityPolicyNone.URI and self.security_policy.Mode != MODES["encrypt"]
        )
        if self._settings.password and is_plain and not self._settings.allow_plain_password:
            raise Failure(
                "security",
                "The server wants the password unencrypted, so it was not sent. "
                "Set security: encrypt, or allow_plain_password: true.",
            )
        return await super().activate_session(*arguments, **keywords)


@contextlib.asynccontextmanager
async def connection(settings: Settings) -> AsyncIterator[Client]:
    """Always a new client: asyncua's own reconnection keeps old namespace indexes."""
    client = _Client(settings)
    try:
        try:
            await client.connect()
        except Failure:
            raise
        except Exception as error:
            raise await _diagnosis(error, settings) from error
        yield client
    finally:
        with contextlib.suppress(Exception):
            await asyncio.wait_for(client.disconnect(), FAREWELL)
        client.disconnect_socket()


def node_id(identifier: Any, namespace: Any = 0) -> ua.NodeId:
    """asyncua's annotations refuse the plain numbers and texts that it takes."""
    return ua.NodeId(identifier, namespace)


def good_value(data: ua.DataValue) -> Any:
    is_good = data.StatusCode is None or data.StatusCode.is_good()
    return data.Value.Value if is_good and data.Value is not None else None


async def read_value(client: Client, number: int) -> Any:
    """Of one of the standard nodes, or None if the server lacks it."""
    [found] = await client.uaclient.read_attributes([node_id(number)], ua.AttributeIds.Value)
    return good_value(found)


async def batch_size(client: Client, limit: int) -> int:
    """`limit` is the standard node that states it."""
    return min(await read_value(client, limit) or USUAL_BATCH, LARGEST_BATCH)


async def in_batches(
    call: Callable[[Sequence[Item]], Awaitable[list[Result]]], items: Sequence[Item], size: int
) -> list[Result]:
    """A server may allow less than it states. Then the batches are halved."""
    results: list[Result] = []
    start = 0
    while start < len(items):
        try:
            results += await call(items[start : start + size])
            start += size
        except ua.uaerrors.BadTooManyOperations:
            if size == 1:
                raise
            size //= 2
    return results


def cause(error: BaseException) -> str:
    if isinstance(error, ua.UaStatusCodeError):
        return str(ua.StatusCode(error.code).name)
    if isinstance(error, TimeoutError):
        return "no answer"
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno)
    return str(error) or "the server closed the connection"


async def _diagnosis(error: Exception, settings: Settings) -> Failure:
    """A server that refuses a client often just hangs up. What it offers then tells why."""
    why = cause(error)
    if why.startswith(LOGIN_FAULTS):
        return Failure(
            "login", f"The server refused the login ({why}). Check username and password_env."
        )
    is_absent = isinstance(error, ConnectionRefusedError | socket.gaierror)
    endpoints = [] if is_absent else await _endpoints(settings.url)
    if endpoints and (mismatch := _mismatch(endpoints, settings)):
        return Failure("security", mismatch)
    hung_up = endpoints and isinstance(error, AssertionError | ConnectionError | TimeoutError)
    if settings.security and (hung_up or why.startswith(TRUST_FAULTS)):
        return Failure(
            "security",
            f"The server did not accept this client ({why}). Add the file in certificate to "
            "those that the server trusts, and check that it has not expired.",
        )
    return Failure(
        "connection",
        f"Cannot connect to {settings.url} ({why}). Check the url, and that the server runs "
        "and has room for another client.",
    )


async def _endpoints(url: str) -> list[ua.EndpointDescription]:
    try:
        return await Client(url, TIMEOUT / 2).connect_and_get_server_endpoints()
    except Exception:
        return []


def _mismatch(endpoints: list[ua.EndpointDescription], settings: Settings) -> str | None:
    security = settings.security
    mode = security.mode if security else ua.MessageSecurityMode.None_
    policy = SecurityPolicyBasic256Sha256.URI if security else SecurityPolicyNone.URI
    fitting = [x for x in endpoints if (x.SecurityMode, x.SecurityPolicyUri) == (mode, policy)]
    if not fitting:
        offers = ", ".join(sorted({_offer(endpoint) for endpoint in endpoints}))
        return f"The server does not offer this security, but: {offers}. Change security."
    if security is None:
        return None
    pinned = security.server_certificate.public_bytes(Encoding.DER)
    if any((x.ServerCertificate or b"").startswith(pinned) for x in fitting):  # Issuers may follow.
        return None
    return (
        "The server's certificate is not the one in server_certificate. If it was renewed, "
        "copy the new one from the server. If not, another machine is answering."
    )


def _offer(endpoint: ua.EndpointDescription) -> str:
    for name, mode in MODES.items():
        if endpoint.SecurityMode == mode:
            return f"{name} with {(endpoint.SecurityPolicyUri or '').rpartition('#')[2]}"
    return "none"
