"""Who may ask, and from where. Every request passes here first, and every answer last."""

import base64
import hashlib
import hmac
import ipaddress
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from tdn.service.problems import Problems
from tdn.service.web.answers import Refusal, error_answer
from tdn.service.web.connections import MOST_HEAD_BYTES
from tdn.service.web.settings import HOST_NAME, WebSettings

SAFE_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'; "
        "object-src 'none'"
    ),
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
CHALLENGE = {"WWW-Authenticate": 'Basic realm="tdn", charset="UTF-8"'}

_AUTHORITY = re.compile(rf"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>{HOST_NAME})\.?)(?::[0-9]{{1,5}})?")


class Guard:
    """Leaves the user's name, or None, in the scope's "user"."""

    def __init__(self, app: ASGIApp, settings: WebSettings) -> None:
        self._app, self._hosts = app, settings.hosts
        self._own_names = {"localhost", settings.host, *settings.hosts}
        self._digests = {
            name: _digest(f"{name}:{password.value}".encode(errors="surrogateescape"))
            for name, password in settings.users.items()
        }
        self._problems = Problems("the page")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                sent = MutableHeaders(scope=message)
                for name, value in SAFE_HEADERS.items():
                    sent.setdefault(name, value)
            await send(message)

        headers, app = Headers(scope=scope), self._app
        try:
            _check_size(scope)
            self._check_host(headers.get("host", ""))
            self._check_site(scope, headers)
            scope["user"] = self._user(scope, headers)
        except Refusal as refusal:
            app = error_answer(refusal)
        await app(scope, receive, send_safely)

    def _check_host(self, authority: str) -> None:
        """Another site can point its own name at this machine, but it cannot own an address."""
        host = _host_of(authority)
        if host not in self._own_names and not _is_address(host):
            raise Refusal(
                403, "The service does not go by this name. Add it to hosts in plant.yaml."
            )

    def _check_site(self, scope: Scope, headers: Headers) -> None:
        """Browsers say which page asks. Other clients say nothing, and are let through."""
        destination = headers.get("sec-fetch-dest")
        if (scope["method"], scope["path"], destination) == ("GET", "/", "document"):
            return  # A link to the page, as in a notification.
        is_own_site = headers.get("sec-fetch-site", "none") in ("same-origin", "none")
        if not is_own_site or not self._is_own_origin(headers):
            raise Refusal(403, "Another web site made this request. Use the service's own page.")

    def _is_own_origin(self, headers: Headers) -> bool:
        if "origin" not in headers:
            return True
        authority = headers["origin"].lower().partition("://")[2]
        # A proxy may have put its own target into Host.
        return authority == headers["host"].lower() or _host_of(authority) in self._hosts

    def _user(self, scope: Scope, headers: Headers) -> str | None:
        if not self._digests:
            return None
        given = _digest(_credentials(headers.get("authorization", "")))
        matches = [name for name, x in self._digests.items() if hmac.compare_digest(x, given)]
        if matches:
            return matches[0]
        if "authorization" in headers:
            client = scope["client"][0] if scope.get("client") else "somewhere"
            self._problems.count("sign_in", f"A wrong name or password came from {client}.")
        raise Refusal(401, "Sign in with a name and a password from users.", CHALLENGE)


def _check_size(scope: Scope) -> None:
    size = len(scope["raw_path"]) + len(scope["query_string"])
    size += sum(len(name) + len(value) for name, value in scope["headers"])
    if size > MOST_HEAD_BYTES:
        raise Refusal(400, f"The address and headers are over {MOST_HEAD_BYTES:,} bytes.")


def _host_of(authority: str) -> str:
    found = _AUTHORITY.fullmatch(authority.lower())
    return (found["six"] or found["name"]) if found else ""


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True


def _credentials(authorization: str) -> bytes:
    scheme, _, encoded = authorization.partition(" ")
    try:
        return (
            base64.b64decode(encoded.strip(), validate=True) if scheme.lower() == "basic" else b""
        )
    except ValueError:
        return b""


def _digest(credentials: bytes) -> bytes:
    """Digests have one length, so comparing them shows nothing of a password's."""
    return hashlib.sha256(credentials).digest()
