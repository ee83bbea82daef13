"""A translator without a broker."""

import json
from collections import defaultdict
from zoneinfo import ZoneInfo

from tdn.service.problems import Problems
from tdn.service.sources.base import Demand
from tdn.service.sources.mqtt.messages.routing import Dialect, Recipient
from tdn.service.sources.mqtt.messages.translator import Translator

SECOND = 10**9
S = 1_741_989_600  # 2025-03-14T22:00:00Z
MS, NS = S * 1000, S * SECOND


class Desk:
    """Each asset is given by its `topics`, `tags`, `select` and `period`. All share `problems`."""

    def __init__(self, zone="UTC", **assets):
        self.problems, recipients = Problems("test"), defaultdict(list)
        for name, keys in (assets or {"c1": {}}).items():
            tags, period = keys.get("tags", ["a", "b"]), keys.get("period", 1)
            demand = Demand(name, tags, period, None, self.problems)
            recipient = Recipient(demand, keys.get("select", {}), keys.get("dialect", Dialect()))
            for topic in keys.get("topics", ["#"]):
                recipients[topic].append(recipient)
        self.translator = Translator(recipients, zone and ZoneInfo(zone), self.problems)

    def read(self, document, topic="t"):
        payload = document if isinstance(document, bytes) else json.dumps(document).encode()
        return self.translator.messages(topic, payload)

    def timed(self, document):
        return [((x.time - NS) / SECOND, x.readings) for x in self.read(document)]

    @property
    def counts(self):
        return {problem.kind: problem.total for problem in self.problems.all()}
