"""The Skoltech Anomaly Benchmark: a pump rig, recorded and labelled by Katser and Kozitsin."""

from dataclasses import dataclass

from tdn.data.downloads import PublicFiles
from tdn.errors import TdnError, require_count
from tdn.readers.reading import read_table
from tdn.tables.runs import Run, Split
from tdn.tables.table import run_starts

SENSORS = 8


@dataclass(kw_only=True)
class SKAB(PublicFiles):
    """Each file has a monitor of its own, fitted on its first rows and judged on the rest."""

    train_rows: int

    def splits(self) -> list[Split]:
        require_count("data.train_rows", self.train_rows)
        return [self._split(name) for name in self.checksums]

    def _split(self, name: str) -> Split:
        table, cut = read_table(self.path(name)), self.train_rows
        if table.tags[SENSORS:] != ["anomaly", "changepoint"] or len(table.times) <= cut:
            raise TdnError(
                f"{name} is not SKAB's file, or has no more than {cut} rows. Check data.root."
            )
        name, values = name.removesuffix(".csv").replace("/", "_"), table.values[:, :SENSORS]
        starts = run_starts(table.times, table.period)
        train = Run(name, values[:cut], starts=starts[:cut])
        test = Run(name, values[cut:], table.values[cut:, SENSORS] != 0, starts=starts[cut:])
        return Split(table.tags[:SENSORS], [train], [test], name=name, period=table.period)
