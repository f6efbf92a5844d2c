"""The results of ``commonlaw bench --vary``. Each stored record has a field for each varied setting."""

from dataclasses import asdict, dataclass
from typing import Any

from commonlaw_bench.bench.records import Record, read_record
from commonlaw_bench.storage.documents import document


@dataclass(frozen=True)
class Cell:
    """One combination of values, with its records from the lowest regret to the highest."""

    values: dict[str, Any]
    records: list[Record]


@dataclass(frozen=True)
class StaticsResults:
    name: str
    request: dict[str, Any]  # that of a benchmark, and under "vary" each setting's values
    versions: dict[str, str]
    table: dict[str, str]  # what was done to a user's case table
    cells: list[Cell]

    @property
    def varied(self) -> dict[str, list[Any]]:
        return self.request["vary"]

    @property
    def agents(self) -> list[str]:
        return [name for name, _ in self.request["agents"]]

    @property
    def subject(self) -> str:
        """The table of cases, or else the env id."""
        return self.table.get("table", self.name)

    def of(self, agent: str) -> list[Record]:
        """The agent's record in each cell."""
        return [record for cell in self.cells for record in cell.records if record.agent == agent]

    def to_document(self) -> dict[str, Any]:
        records = [{**cell.values, **asdict(record)} for cell in self.cells for record in cell.records]
        content = {name: getattr(self, name) for name in ("name", "request", "versions", "table")}
        return document("statics", **content, records=records)

    @classmethod
    def from_document(cls, stored: dict[str, Any]) -> "StaticsResults":
        records, size = stored["records"], len(stored["request"]["agents"])
        cells = [
            Cell({key: records[start][key] for key in stored["request"]["vary"]}, list(map(read_record, own)))
            for start in range(0, len(records), size)
            if (own := records[start : start + size])
        ]
        return cls(stored["name"], stored["request"], stored["versions"], stored["table"], cells)
