"""The keys of plant.yaml that concern the page."""

from dataclasses import dataclass

from tdn.service.settings.section import Section


@dataclass(frozen=True)
class WebSettings:
    host: str
    port: int


def read_web(root: Section) -> WebSettings:
    host, _, port = root.text("listen", "127.0.0.1:8080").rpartition(":")
    return WebSettings(host, int(port))
