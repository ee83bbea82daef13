"""Make the fixture of the store's newest format. One that exists is never made again."""

import hashlib
import sys
from pathlib import Path

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))

from helpers.service_rig import Rig, plant_monitor, plant_rows, with_fault  # noqa: E402

from tdn.service.store.schema import MIGRATIONS  # noqa: E402

STORED_ROWS = 180


def main():
    folder = TESTS / f"fixtures/store/v{len(MIGRATIONS)}"
    if folder.exists():
        sys.exit(f"{folder} exists. Add a step to MIGRATIONS first.")
    folder.mkdir(parents=True)
    rows = with_fault(with_fault(plant_rows(260), 40, 100), 160, 220)
    with Rig(folder) as rig:
        rig.feed(rows[:130])
        longest = max(rig.views.events(), key=lambda event: event["alarms"])
        rig.actions.acknowledge(longest["id"], "", "Seen.")
        period = rows["time"][40].value, rows["time"][100].value
        rig.actions.apply(rig.actions.propose_teaching("c1", *period, "fouling")["id"], "")
    rig = Rig(folder)
    rig.send(rows[130:STORED_ROWS])
    rig.send(rows[STORED_ROWS : STORED_ROWS + 1][rows.columns[:3]])
    rig.turn()
    rig.store.close()  # Without a last checkpoint.

    rows.to_parquet(folder / "rows.parquet")
    plant_monitor().score(rows).to_parquet(folder / "scores.parquet")
    plant_monitor().events(rows).drop(columns="looks_like").to_parquet(folder / "events.parquet")
    (folder / "step.sha256").write_text(hashlib.sha256(MIGRATIONS[-1].encode()).hexdigest() + "\n")
    for name in ("plant.yaml", "plant.db.lock"):
        (folder / name).unlink(missing_ok=True)


if __name__ == "__main__":
    main()
