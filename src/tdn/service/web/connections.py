"""Limits on connections, which uvicorn leaves open for as long as a client likes."""

import asyncio

from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS = 256  # Well below the usual limit of 1,024 files, which the store needs too.
MOST_HEAD_BYTES = 32 * 1024
PATIENCE = 30.0  # Seconds for a client to send a whole request, or to take a whole answer.


class LimitedConnection(H11Protocol):
    _timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._restart_timer()
        if len(self.connections) > MOST_CONNECTIONS:
            transport.abort()

    def on_response_complete(self) -> None:
        self._restart_timer()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        super().connection_lost(exc)

    def _restart_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self.loop.call_later(PATIENCE, self._drop_if_slow)

    def _drop_if_slow(self) -> None:
        cycle = self.cycle
        is_being_answered = cycle and not cycle.more_body and not cycle.response_complete
        if is_being_answered and not self.flow.write_paused:
            self._restart_timer()  # The wait is ours.
        else:
            self.transport.abort()
