"""The HTTP server, in a thread of its own."""

import errno
import logging
import socket
import threading

import uvicorn

from tdn.errors import TdnError
from tdn.service.actions import Actions
from tdn.service.engine import Engine
from tdn.service.notifications.notifier import Notifier
from tdn.service.problems import log
from tdn.service.views import Views
from tdn.service.web.application import application
from tdn.service.web.connections import MOST_HEAD_BYTES, LimitedConnection
from tdn.service.web.guard import Guard
from tdn.service.web.routes import Routes
from tdn.service.web.settings import WebSettings, is_loopback

BACKLOG = 128  # Connections that are accepted in one go, before they are counted.
FINISHING = 5  # Seconds that requests get to finish when the service stops.

_MENDS = {
    errno.EADDRINUSE: "Stop the program that has this port, or give listen another port.",
    errno.EACCES: "Give listen a port from 1024 up.",
}


class WebServer:
    """Making one takes its address. Requests wait until `start`."""

    def __init__(self, settings: WebSettings) -> None:
        self._settings = settings
        if settings.users and not settings.tls and not is_loopback(settings.host):
            log.warning(
                "Passwords will cross the network in clear. Add tls to plant.yaml, "
                "or listen on 127.0.0.1 behind a proxy that encrypts."
            )
        self._socket = _listening(settings.host, settings.port)
        # The address that stands for all is not one to go to.
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
        scheme = "https" if settings.tls else "http"
        self.url = f"{scheme}://{_authority(host, self._socket.getsockname()[1])}"

    def start(
        self, engine: Engine, views: Views, actions: Actions, notifier: Notifier | None
    ) -> None:
        endpoints = Routes(engine, views, actions, notifier, self._settings.timezone).endpoints()
        config = uvicorn.Config(
            Guard(application(endpoints), self._settings),
            http=LimitedConnection,
            ws="none",
            lifespan="off",
            loop="asyncio",
            log_config=None,
            log_level=logging.ERROR,  # Or any client could fill the log with bad requests.
            access_log=False,
            server_header=False,
            proxy_headers=False,
            backlog=BACKLOG,
            h11_max_incomplete_event_size=MOST_HEAD_BYTES,
            timeout_graceful_shutdown=FINISHING,
        )
        config.load()
        config.ssl = self._settings.tls
        self._server = uvicorn.Server(config)
        self._thread = threading.Thread(
            target=self._server.run, args=([self._socket],), name="web", daemon=True
        )
        self._thread.start()

    def stop(self) -> None:
        self._server.should_exit = True
        self._thread.join(2 * FINISHING)

    def close(self) -> None:
        self._socket.close()


def _listening(host: str, port: int) -> socket.socket:
    """Its address can be taken again at once, even after a kill."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    address = "127.0.0.1" if host == "localhost" else host, port
    try:
        listener = socket.create_server(address, family=family, backlog=BACKLOG)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        mend = _MENDS.get(error.errno or 0, "Give listen an address of this machine.")
        raise TdnError(f"Cannot listen on {_authority(host, port)}: {cause}. {mend}") from None
    # Connections inherit this. Without it, a body waits 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
