"""A visit to a broker, under an id of its own and without a session. It publishes nothing."""

import secrets
import time
from collections.abc import Callable
from typing import Any

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from tdn.errors import TdnError
from tdn.service.sources.mqtt.settings import BrokerSettings

PATIENCE = 10  # Seconds, for the login and the subscription.


def listen(
    broker: BrokerSettings,
    topics: list[str],
    seconds: float,
    hear: Callable[[str, bytes, bool], None],
) -> None:
    """To every topic, or to `topics` if the broker refuses that. `hear` gets the retain flag."""
    client = mqtt.Client(CallbackAPIVersion.VERSION2, f"tdnprobe{secrets.token_hex(7)}")
    if broker.tls:
        client.tls_set_context(broker.tls)
    if broker.username:
        client.username_pw_set(broker.username, broker.password.value if broker.password else None)
    answers: list[Any] = []
    client.on_connect = lambda _, __, ___, reason, ____: answers.append([reason])
    client.on_subscribe = lambda _, __, ___, grants, ____: answers.append(grants)
    client.on_message = lambda _, __, x: hear(x.topic, bytes(x.payload), bool(x.retain))

    def is_granted() -> bool:
        deadline = time.monotonic() + PATIENCE
        while not answers:
            if (client.loop(0.1) and not answers) or time.monotonic() > deadline:
                raise TdnError("It did not answer as a broker does. Check the port, and TLS.")
        return not all(x.is_failure for x in answers.pop())

    try:
        client.connect(broker.host, broker.port)
        if not is_granted():
            raise TdnError("It refused the login. Check username and password_env.")
        for filters in filter(None, (["#"], topics)):
            client.subscribe([(text, 0) for text in filters])
            if is_granted():
                break
        else:
            raise TdnError("It refused the topic #. Add an asset with a topic that it allows.")
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            if client.loop(min(left, 0.2)):
                raise TdnError("It ended the connection. Its own log may say why.")
    except OSError as error:
        raise TdnError(f"It cannot be reached ({error}). Check the url, and TLS.") from None
    finally:
        client.disconnect()
