"""The tables of ``commonlaw list``."""

import json
from typing import Any

from commonlaw_agents import AGENT_NAMES
from commonlaw_agents.descriptions import DESCRIPTIONS
from commonlaw_bench.report.tables import TextTable
from commonlaw_bench.suite.tasks import TASKS
from commonlaw_gym.registration import ENV_IDS
from commonlaw_gym.settings.keywords import DEFAULTS
from commonlaw_gym.settings.kinds import CASE_KINDS, COST_KINDS

_MEANINGS = {
    "horizon": "cases in an episode",
    "n_features": "numbers that describe a case",
    "max_award": "the largest award",
    "noise_std": "how far a ruling strays from the true award",
    "costs": f"what court costs: {', '.join(COST_KINDS)}",
    "cases": f"where cases come from: {', '.join(CASE_KINDS)}",
    "learner": "or norm-constrained",
    "error_bound": "or uniform: one bound for every case",
    "mechanism": "what a policy may do: compel, subsidy or both",
    "observe_cost": "whether a policy sees each case's cost",
    "subsidy_weight": "the share of a subsidy that counts as loss",
    "compulsion_penalty": "the loss for each case compelled",
    "cost_correlation": "how far a case's cost foretells its ruling",
    "observe_horizon": "whether a policy sees how many cases remain",
    "cost_scale": "multiplies every cost",
}


def catalogue() -> list[TextTable]:
    ids = [[env_id, _as_flags(changes) or "nothing"] for env_id, changes in ENV_IDS.items()]
    tasks = [[task.name, task.env_id, ", ".join(map(str, task.references)), task.difficulty] for task in TASKS.values()]
    agents = [[name, DESCRIPTIONS[name].line()] for name in AGENT_NAMES]
    settings = [[name, _as_typed(default), _MEANINGS[name]] for name, default in DEFAULTS.items()]
    return [
        _words("Env ids, for --env and gym.make", ["id", "what differs from the defaults"], ids),
        _words("The suite's tasks, for suite --tasks and train --task", ["task", "id", "cases", "difficulty"], tasks),
        _words("Agents, for --agents and make_agent", ["agent", "what it does"], agents),
        _words("Settings, for --set, --vary, --mix and gym.make", ["setting", "default", "meaning"], settings),
    ]


def _words(title: str, header: list[str], rows: list[list[str]]) -> TextTable:
    return TextTable(title, "", header, rows, left=tuple(range(len(header))))


def _as_typed(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)


def _as_flags(changes: dict[str, Any]) -> str:
    return ", ".join(f"{name}={_as_typed(value)}" for name, value in changes.items())
