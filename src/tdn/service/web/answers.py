"""What is sent back: JSON, errors, downloads and the page's files."""

import hashlib
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from starlette.responses import Response

from tdn.errors import TdnError
from tdn.service.actions import Conflict
from tdn.service.engine import Unavailable
from tdn.service.problems import log
from tdn.service.store.database import StoreError
from tdn.service.views import NotFound

STATIC = Path(__file__).parent / "static"
# The system's own table is not asked: some call a script plain text, which a browser then refuses.
MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
STATUSES = {NotFound: 404, Conflict: 409, Unavailable: 503, StoreError: 503, TdnError: 400}

_encode = json.JSONEncoder(allow_nan=False, separators=(",", ":")).encode


class Refusal(Exception):
    """Of a request, for a reason that has its own status."""

    def __init__(self, status: int, text: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(text)
        self.status, self.headers = status, headers


def json_answer(
    content: Any, status: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(_in_pieces(content), status, headers, "application/json")


def error_answer(error: Exception) -> Response:
    if isinstance(error, Refusal):
        return json_answer({"error": str(error)}, error.status, error.headers)
    for kind, status in STATUSES.items():
        if isinstance(error, kind):
            return json_answer({"error": str(error)}, status)
    log.error("A request failed on a bug in tdn. Please report this:", exc_info=error)
    return json_answer({"error": "This failed on a bug in tdn. The service's log has it."}, 500)


def download(data: bytes, name: str) -> Response:
    plain = re.sub(r"[^A-Za-z0-9._-]", "_", name)
    disposition = f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(name, safe='')}"
    return Response(data, 200, {"Content-Disposition": disposition}, "application/octet-stream")


def static_file(name: str, known_tags: str) -> Response:
    """A browser asks each time whether its copy still holds, so an upgrade shows at once."""
    files = {x.relative_to(STATIC).as_posix(): x for x in STATIC.rglob("*")}
    if name not in files or files[name].suffix not in MEDIA_TYPES:
        raise NotFound("The page has no such file.")
    data = files[name].read_bytes()
    tag = f'"{hashlib.sha256(data).hexdigest()[:32]}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache"}
    if tag in known_tags:
        return Response(None, 304, headers)
    return Response(data, 200, headers, MEDIA_TYPES[files[name].suffix])


def _in_pieces(content: Any) -> str:
    """The encoder holds the interpreter's lock. Between pieces, the scoring gets its turn."""
    if isinstance(content, dict):
        pairs = [f"{_encode(key)}:{_in_pieces(value)}" for key, value in content.items()]
        return "{" + ",".join(pairs) + "}"
    if isinstance(content, list) and content and isinstance(content[0], dict):
        return "[" + ",".join([_encode(item) for item in content]) + "]"
    return _encode(content)
