"""The results of ``commonlaw suite``. ``results.json`` holds these fields under these names."""

from dataclasses import asdict, dataclass
from typing import Any

from commonlaw_bench.storage.documents import document


@dataclass(frozen=True)
class TaskRecord:
    """One agent on one task. Over several horizons, the regret and the reference are geometric means."""

    task: str
    agent: str
    regret: float
    stderr: float
    reference: float
    reference_kind: str
    ratio: float
    ratio_interval: list[float]
    horizons: list[int]
    regrets: list[float]  # at each horizon
    episodes: int
    training_seeds: int
    trained_on: str | None  # the reward: "true", "shaped" or "not stated"; None for an agent that is not trained
    estimator: str
    suite_version: int


@dataclass(frozen=True)
class Headline:
    """The geometric mean of the ratios of an agent that ran every task."""

    agent: str
    ratio: float
    interval: list[float]


@dataclass(frozen=True)
class SuiteResults:
    name: str
    request: dict[str, Any]
    versions: dict[str, str]
    records: list[TaskRecord]
    headlines: list[Headline]
    skipped: dict[str, dict[str, str]]  # for each agent, why it cannot play some tasks

    @property
    def tasks(self) -> list[str]:
        return list(dict.fromkeys(record.task for record in self.records))

    @property
    def agents(self) -> list[str]:
        """Those with a headline come first, the best at the top; then those that ran the most tasks."""
        ran = [record.agent for record in self.records]
        rest = sorted(dict.fromkeys(ran), key=lambda agent: -ran.count(agent))
        return list(dict.fromkeys([*(headline.agent for headline in self.headlines), *rest]))

    def record(self, task: str, agent: str) -> TaskRecord | None:
        return next((each for each in self.records if (each.task, each.agent) == (task, agent)), None)

    def to_document(self) -> dict[str, Any]:
        return document("suite", **asdict(self))

    @classmethod
    def from_document(cls, stored: dict[str, Any]) -> "SuiteResults":
        records = [TaskRecord(**each) for each in stored["records"]]
        headlines = [Headline(**each) for each in stored["headlines"]]
        return cls(stored["name"], stored["request"], stored["versions"], records, headlines, stored["skipped"])
