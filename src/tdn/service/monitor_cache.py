"""Monitors by the digest of their bytes, so that assets with the same monitor share one."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakValueDictionary

from tdn.monitoring.monitor import Monitor
from tdn.monitoring.storage.file import decode_part, encode_part, read_bytes


@dataclass(frozen=True, eq=False)
class CachedMonitor:
    digest: str
    monitor: Monitor


class MonitorCache:
    """A monitor stays for as long as something uses it."""

    def __init__(self) -> None:
        self._by_digest: WeakValueDictionary[str, CachedMonitor] = WeakValueDictionary()

    def of_file(self, path: Path) -> CachedMonitor:
        return self.of_bytes(read_bytes(path, Monitor), path)

    def of_bytes(self, data: bytes, name: Path | str) -> CachedMonitor:
        digest = hashlib.sha256(data).hexdigest()
        return self.find(digest) or self.put(digest, decode_part(data, name, Monitor))

    def of_monitor(self, monitor: Monitor) -> CachedMonitor:
        return self.put(hashlib.sha256(encode_part(monitor)).hexdigest(), monitor)

    def find(self, digest: str) -> CachedMonitor | None:
        return self._by_digest.get(digest)

    def put(self, digest: str, monitor: Monitor) -> CachedMonitor:
        return self._by_digest.setdefault(digest, CachedMonitor(digest, monitor))
