"""A change that is sent again with the same Idempotency-Key is made only once."""

import hashlib
import re
from collections.abc import Callable
from typing import Any

from starlette.datastructures import Headers

from tdn.errors import TdnError
from tdn.service.store import requests
from tdn.service.store.database import Store
from tdn.service.store.requests import Request
from tdn.service.web.answers import json_answer


def request_of(headers: Headers, content: object) -> Request | None:
    """`content` is all that tells this change from another."""
    key = headers.get("idempotency-key")
    if key is None:
        return None
    if not re.fullmatch(r"[!-~]{1,100}", key):
        raise TdnError("Idempotency-Key is not a key. Give 1 to 100 ASCII characters, no spaces.")
    return Request(key, hashlib.sha256(ascii(content).encode()).hexdigest())


def once(
    store: Store, request: Request | None, change: Callable[[], Any], show: Callable[[str], Any]
) -> Any:
    """The store refuses a key that it knows. The answer is then what was changed, as it is now."""
    try:
        return change()
    except TdnError:
        with store.reading() as db:
            subject = requests.subject_of(db, request) if request else None
        if subject is None:
            raise
    return json_answer(show(subject), headers={"Idempotent-Replayed": "true"})
