"""The tables of ``commonlaw list``."""

from typing import Any

from commonlaw_agents.registry import POLICIES
from commonlaw_bench.challenges.rules import RULES
from commonlaw_bench.report.tables import TextTable
from commonlaw_bench.suite.tasks import TASK_SETS, TASKS
from commonlaw_gym.registration import ENV_IDS
from commonlaw_gym.setting_table import SETTINGS
from commonlaw_gym.settings import as_typed


def catalogue() -> list[TextTable]:
    ids = [[env_id, _as_flags(changes) or "nothing"] for env_id, changes in ENV_IDS.items()]
    tasks = [[task.name, task.env_id, ", ".join(map(str, task.references)), task.difficulty] for task in TASKS.values()]
    sets = [[name, rule.purpose, ", ".join(TASK_SETS[name])] for name, rule in RULES.items()]
    agents = [[name, policy.describe()] for name, policy in POLICIES.items()]
    settings = [[name, as_typed(each.default), each.help] for name, each in SETTINGS.items()]
    tables = {
        "Env ids, for --env and gym.make": (["id", "what differs from the defaults"], ids),
        "Tasks, for suite --tasks, challenge --tasks and train --task": (["task", "id", "cases", "difficulty"], tasks),
        "Sets of tasks, for --tasks": (["set", "purpose", "tasks"], sets),
        "Agents, for --agents and make_agent": (["agent", "what it does"], agents),
        "Settings, for --set, --vary, --mix and gym.make": (["setting", "default", "meaning"], settings),
    }
    return [TextTable(title, "", header, rows, tuple(range(len(header)))) for title, (header, rows) in tables.items()]


def _as_flags(changes: dict[str, Any]) -> str:
    return ", ".join(f"{name}={as_typed(value)}" for name, value in changes.items())
