"""What stands about each asset, besides its open event."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from tdn.service.assets.asset import Asset
from tdn.service.store import messages, shelves, trends, unseen
from tdn.service.store.database import Connection
from tdn.service.store.messages import StoredMessage
from tdn.service.store.shelves import Shelf
from tdn.service.store.trends import StoredTrend
from tdn.service.store.unseen import Unseen


@dataclass
class Concerns:
    severity: str | None
    unseen: Unseen | None
    shelves: list[Shelf] = field(default_factory=list)
    trends: list[StoredTrend] = field(default_factory=list)
    standing: list[StoredMessage] = field(default_factory=list)


def concerns_of(db: Connection, assets: Sequence[Asset]) -> dict[int, Concerns]:
    """By the asset's id. It takes the same few queries for any number of assets."""
    severities, missed = messages.worst_standing(db), unseen.by_asset(db)
    by_id = {x.id: Concerns(severities.get(x.id), missed.get(x.id)) for x in assets}
    by_name = {x.name: by_id[x.id] for x in assets}
    for shelf in shelves.in_force(db):
        if shelf.asset in by_id:
            by_id[shelf.asset].shelves.append(shelf)
    for trend in trends.find(db, assets[0].id if len(assets) == 1 else None, is_open=True):
        if trend.asset in by_name:
            by_name[trend.asset].trends.append(trend)
    for message in messages.latest_standing(db):
        if message.asset in by_name:
            by_name[message.asset].standing.append(message)
    return by_id
