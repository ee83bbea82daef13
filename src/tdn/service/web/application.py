"""From a request to its endpoint, which runs off the event loop."""

from typing import Any

from anyio import CapacityLimiter, to_thread
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from tdn.service.web.answers import Refusal, error_answer, json_answer
from tdn.service.web.inputs import Given
from tdn.service.web.routes import Call, Endpoint

MOST_BODY_BYTES = 64 * 1024
# Requests that are worked on at once. Changes have their own threads, since they can take long.
THREADS = {"GET": 4, "POST": 4}


def application(endpoints: list[Endpoint]) -> Starlette:
    limiters = {method: CapacityLimiter(count) for method, count in THREADS.items()}
    routes = [_route(endpoint, limiters[endpoint.method]) for endpoint in endpoints]
    app = Starlette(routes=routes, exception_handlers={HTTPException: _no_route})
    app.router.redirect_slashes = False
    return app


def _route(endpoint: Endpoint, limiter: CapacityLimiter) -> Route:
    async def handle(request: Request) -> Response:
        try:
            given = await _given(request, endpoint)
            call = Call(request.path_params.get("name", ""), given, request.user, request.headers)
            return await to_thread.run_sync(_answer, endpoint, call, limiter=limiter)
        except Exception as error:
            return error_answer(error)

    return Route(endpoint.path, handle, methods=[endpoint.method])


def _answer(endpoint: Endpoint, call: Call) -> Response:
    content = endpoint.answer(call)
    return content if isinstance(content, Response) else json_answer(content)


async def _given(request: Request, endpoint: Endpoint) -> Given:
    query = request.scope["query_string"]
    if endpoint.method == "GET":
        return Given.of_query(query, endpoint.keys)
    # No form can send this type, and another site's script may not without our consent.
    media_type = request.headers.get("content-type", "").partition(";")[0]
    if media_type.strip().lower() != "application/json":
        raise Refusal(403, "A change needs the header Content-Type: application/json. Add it.")
    if query:
        raise Refusal(400, "A POST takes no query. Give the parameters in its body.")
    return Given.of_body(await _body(request), endpoint.keys)


async def _body(request: Request) -> bytes:
    too_large = Refusal(413, f"The body is over {MOST_BODY_BYTES:,} bytes. Send less.")
    if int(request.headers.get("content-length", 0)) > MOST_BODY_BYTES:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MOST_BODY_BYTES:
                raise too_large
    except ClientDisconnect:
        raise Refusal(400, "The body was cut short. Send it again.") from None
    return bytes(body)


async def _no_route(_: Request, error: Any) -> Response:
    text = "There is no such route. docs/api.md lists them."
    if error.status_code == 405:
        text = f"This route takes only {error.headers['Allow']}."
    return json_answer({"error": text}, error.status_code, error.headers)
