"""What each route takes and gives. These run in worker threads, so they may block."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from starlette.datastructures import Headers

from tdn.errors import TdnError
from tdn.monitoring.messages.message import SEVERITIES
from tdn.service.actions import Actions
from tdn.service.engine import Engine
from tdn.service.notifications.notifier import Notifier
from tdn.service.store.requests import Request
from tdn.service.store.summaries import FIGURES
from tdn.service.views import USUAL_LIMIT, NotFound, Views
from tdn.service.web.answers import Refusal, download, static_file
from tdn.service.web.inputs import Given
from tdn.service.web.metrics import metrics_answer
from tdn.service.web.retries import once, request_of

# These bound the memory and the time that one answer takes.
MOST_SCORES = 100_000
MOST_READINGS = 20_000
MOST_EVENTS = 20_000
MOST_MESSAGES = 20_000
MOST_TRENDS = 20_000
MOST_CELLS = 2_000_000
OTHER_SCORE_COLUMNS = 7  # Besides one for each tag. To count `trend` would lower a promised limit.
OTHER_READING_COLUMNS = 4  # Besides two for each tag.


class Call(NamedTuple):
    name: str  # The part of the path that varies.
    given: Given  # The query of a GET, or the body of a POST.
    user: str | None
    headers: Headers


class Endpoint(NamedTuple):
    method: str
    path: str
    keys: list[str]
    answer: Callable[[Call], Any]  # Gives a Response, or what is to be sent as JSON.


class Routes:
    def __init__(
        self,
        engine: Engine,
        views: Views,
        actions: Actions,
        notifier: Notifier | None,
        timezone: str | None = None,
    ) -> None:
        self._timezone = timezone
        self._engine, self._views, self._actions, self._notifier = engine, views, actions, notifier

    def endpoints(self) -> list[Endpoint]:
        views, asset, rows = self._views, "/api/assets/{name}", ["start", "end", "limit"]
        event = "/api/events/{name}"
        shelf = ["tag", "until", "reason", "lift", "author"]
        refit, proposals = ["start", "end", "include_faults", "model"], self._actions.proposals
        acknowledge = self._once(self._acknowledge, lambda number: views.event(int(number)))
        shelve, apply, undo = (
            self._once(change, views.asset) for change in (self._shelve, self._apply, self._undo)
        )
        return [
            Endpoint("GET", "/", [], _page),
            Endpoint("GET", "/static/{name:path}", [], _page),
            Endpoint("GET", "/metrics", [], self._metrics),
            Endpoint("GET", "/api/assets", [], lambda _: views.assets()),
            Endpoint("GET", asset, [], lambda call: views.asset(call.name)),
            Endpoint("GET", f"{asset}/scores", [*rows, "first"], self._scores),
            Endpoint("GET", f"{asset}/readings", rows, self._readings),
            Endpoint("GET", f"{asset}/summaries", rows, self._summaries),
            Endpoint("GET", f"{asset}/monitor", ["version"], self._monitor),
            Endpoint("GET", "/api/events", ["asset", *rows, "open"], self._events),
            Endpoint("GET", "/api/messages", ["asset", *rows, "severity"], self._messages),
            Endpoint("GET", "/api/log", ["asset", *rows, "severity"], self._log),
            Endpoint("GET", "/api/trends", ["asset", *rows, "open", "tag"], self._trends),
            Endpoint("GET", "/api/sources", [], lambda _: views.sources()),
            Endpoint("GET", "/api/notifications", [], lambda _: self._targets()),
            Endpoint("GET", "/api/settings", [], lambda _: views.plant_file()),
            Endpoint("GET", "/api/session", [], self._session),
            Endpoint("POST", f"{event}/acknowledge", ["comment", "author"], acknowledge),
            Endpoint("POST", f"{asset}/seen", ["through", "comment", "author"], self._seen),
            Endpoint("POST", f"{asset}/accept", ["start", "end"], self._accept),
            Endpoint("POST", f"{asset}/teach", ["start", "end", "name"], self._teach),
            Endpoint("POST", f"{asset}/rename", ["name", "to"], self._rename),
            Endpoint("POST", f"{asset}/forget", ["name"], self._forget),
            Endpoint("POST", f"{asset}/tune", ["tuning"], self._tune),
            Endpoint("POST", f"{asset}/refit", refit, self._refit),
            Endpoint("GET", "/api/proposals", [], lambda _: proposals.waiting()),
            Endpoint("GET", "/api/proposals/{name}", [], lambda call: proposals.show(call.name)),
            Endpoint("POST", f"{asset}/shelve", shelf, shelve),
            Endpoint("POST", "/api/proposals/{name}/apply", ["author"], apply),
            Endpoint("POST", f"{asset}/undo", ["version", "author"], undo),
        ]

    def _once(
        self, change: Callable[[Call, Request | None], Any], show: Callable[[str], Any]
    ) -> Callable[[Call], Any]:
        def answer(call: Call) -> Any:
            content = change.__name__, call.name, call.given.pairs(), call.user
            request = request_of(call.headers, content)
            return once(self._engine.store, request, lambda: change(call, request), show)

        return answer

    def _metrics(self, _: Call) -> Any:
        return metrics_answer(self._engine, self._targets())

    def _session(self, call: Call) -> dict[str, str | None]:
        return {"user": call.user, "timezone": self._timezone}

    def _targets(self) -> Any:
        return self._notifier.status() if self._notifier else []

    def _scores(self, call: Call) -> Any:
        columns = len(self._views.find(call.name).monitor.tags) + OTHER_SCORE_COLUMNS
        most = min(MOST_SCORES, MOST_CELLS // columns)
        limit = call.given.count("limit", min(USUAL_LIMIT, most), most)
        return self._views.scores(call.name, *call.given.period(), limit, call.given.flag("first"))

    def _readings(self, call: Call) -> Any:
        columns = 2 * len(self._views.find(call.name).monitor.tags) + OTHER_READING_COLUMNS
        limit = min(call.given.count("limit", USUAL_LIMIT, MOST_READINGS), MOST_CELLS // columns)
        return self._views.readings(call.name, *call.given.period(), limit)

    def _summaries(self, call: Call) -> Any:
        columns = len(FIGURES) * len(self._views.find(call.name).monitor.tags)
        limit = min(call.given.count("limit", USUAL_LIMIT, MOST_READINGS), MOST_CELLS // columns)
        return self._views.summaries(call.name, *call.given.period(), limit)

    def _trends(self, call: Call) -> Any:
        given = call.given
        name, tag = (given.text(key) if given.has(key) else None for key in ("asset", "tag"))
        limit = given.count("limit", USUAL_LIMIT, MOST_TRENDS)
        is_open = given.flag("open") if given.has("open") else None
        return self._views.trends(name, *given.period(), limit, is_open, tag)

    def _monitor(self, call: Call) -> Any:
        version = call.given.count("version", self._views.find(call.name).version.id)
        return download(self._views.monitor_file(call.name, version), f"{call.name}-v{version}.tdn")

    def _events(self, call: Call) -> Any:
        given = call.given
        name = given.text("asset") if given.has("asset") else None
        limit = given.count("limit", USUAL_LIMIT, MOST_EVENTS)
        return self._views.events(name, *given.period(), limit, given.flag("open"))

    def _messages(self, call: Call) -> Any:
        return self._views.messages(*_message_filter(call.given))

    def _log(self, call: Call) -> Any:
        return self._views.log(*_message_filter(call.given))

    def _seen(self, call: Call) -> Any:
        through, comment = call.given.count("through"), call.given.text("comment", "")
        return self._actions.acknowledge_unseen(call.name, through, _author(call), comment)

    def _shelve(self, call: Call, request: Request | None) -> Any:
        given, tag = call.given, call.given.text("tag", "")
        if not given.flag("lift"):
            until, reason = given.time("until"), given.text("reason")
            return self._actions.shelve(call.name, tag, until, _author(call), reason, request)
        if given.has("until") or given.has("reason"):
            raise TdnError("lift ends a shelf now. Leave out until and reason.")
        return self._actions.lift_shelf(call.name, tag, _author(call), request)

    def _tune(self, call: Call) -> Any:
        return self._actions.propose_tuning(call.name, call.given.table("tuning"))

    def _acknowledge(self, call: Call, request: Request | None) -> Any:
        if not re.fullmatch(r"[0-9]{1,18}", call.name):
            raise NotFound("There is no such event. /api/events lists them.")
        comment = call.given.text("comment", "")
        return self._actions.acknowledge(int(call.name), _author(call), comment, request)

    def _accept(self, call: Call) -> Any:
        start, end = call.given.time("start"), call.given.time("end")
        return self._actions.propose_accepting(call.name, start, end)

    def _teach(self, call: Call) -> Any:
        start, end = call.given.time("start"), call.given.time("end")
        return self._actions.propose_teaching(call.name, start, end, call.given.text("name"))

    def _rename(self, call: Call) -> Any:
        fault, to = call.given.text("name"), call.given.text("to")
        return self._actions.propose_renaming(call.name, fault, to)

    def _forget(self, call: Call) -> Any:
        return self._actions.propose_forgetting(call.name, call.given.text("name"))

    def _refit(self, call: Call) -> Any:
        given = call.given
        options = given.flag("include_faults"), given.text("model", "auto")
        start, end = given.time("start"), given.time("end")
        return self._actions.propose_refit(call.name, start, end, *options)

    def _apply(self, call: Call, request: Request | None) -> Any:
        return self._actions.apply(call.name, _author(call), request)

    def _undo(self, call: Call, request: Request | None) -> Any:
        return self._actions.undo(call.name, call.given.count("version"), _author(call), request)


def _page(call: Call) -> Any:
    return static_file(call.name or "index.html", call.headers.get("if-none-match", ""))


def _message_filter(given: Given) -> tuple[str | None, int, int, int, list[str]]:
    name = given.text("asset") if given.has("asset") else None
    limit = given.count("limit", USUAL_LIMIT, MOST_MESSAGES)
    return name, *given.period(), limit, given.words("severity", SEVERITIES)


def _author(call: Call) -> str:
    author = call.given.text("author", "")
    if call.user is not None and author not in ("", call.user):
        raise Refusal(403, f"You are signed in as {call.user}. Leave out author.")
    return call.user or author
