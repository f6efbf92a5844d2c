"""The page's controls, and the agent and settings that each combination of them stands for."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from commonlaw_agents.paper.status_quo import StatusQuo
from commonlaw_agents.registry import POLICIES
from commonlaw_bench.explore.phrasing import Phrasing
from commonlaw_gym import Settings
from commonlaw_gym.components.cases import Table
from commonlaw_gym.scope import NEUTRAL, OPEN_MODEL
from commonlaw_gym.setting_table import GENERATED_CASES

# The controls set the law's lifetime, the half-life and the budget. Their policies both compel and subsidise.
_SCOPE = OPEN_MODEL.but(
    cases=(*GENERATED_CASES, "table", "table with periods", "plug-in"),
    rule_lifetime=NEUTRAL,
    precedent_half_life=NEUTRAL,
    subsidy_budget=NEUTRAL,
    mechanism=("both",),
    observe_horizon=(True,),
)


class Choice(NamedTuple):
    label: str
    value: Any
    meaning: str = ""


class Control(NamedTuple):
    key: str  # "policy", or the setting that it changes
    title: str
    choices: list[Choice]
    start: int = 0


class Scenario(NamedTuple):
    agent: str
    settings: Settings


_POLICIES = [
    Choice("Legal aid", "flat-subsidy", "Anyone who goes to court gets the same amount towards its cost."),
    Choice("The paper's lottery", "subsidy-sampling", "Aid is drawn by lot, in amounts that were made for a proof."),
    Choice("Hear the first cases", "explore-then-commit", "The first cases must go to court. Later ones may settle."),
    Choice("Hear cases by lot", "dynamic-compel", "Cases drawn by lot must go to court, ever fewer as time passes."),
    Choice("Pick cases", "planner", "A case must go to court if what it would teach is worth what it would cost."),
]
# The story opens on a policy that learns to the end, which is the paper's lesson. A table opens on that of its curve.
_STORY_POLICY = 3
_TABLE_POLICY = 4


def controls_for(phrasing: Phrasing) -> list[Control]:
    """A control with one choice is left out. That choice changes no setting."""
    settings = phrasing.settings
    _require_filmable(settings)
    costs = phrasing.unit * np.array([settings.costs.low, settings.costs.high])
    factors = {"Half": 0.5, "Usual": 1, "Double": 2}
    prices = [
        Choice(
            label, factor * settings.cost_scale, f"Court costs {phrasing.amount(*factor * costs)} a case, whoever pays."
        )
        for label, factor in factors.items()
    ]
    sums = dict.fromkeys(float(f"{cases * settings.costs.mean * phrasing.unit:.1g}") for cases in (5, 15))
    budgets = [
        Choice(phrasing.amount(total), total / phrasing.unit, "It is the most that the treasury may pay in all.")
        for total in sums
    ]
    half_life = max(settings.horizon // 5, 1)
    fading = Choice(f"{half_life:,} cases", half_life, f"A ruling loses half its weight every {half_life:,} cases.")
    horizons = [
        Choice(f"{cases:,}", cases, "The more cases a ruling serves, the more it can repay.")
        for cases in dict.fromkeys(max(settings.horizon // parts, 1) for parts in (20, 4, 1))
    ]
    unlimited = Choice("No limit", None, "Aid never runs out.")
    lasting = Choice("Ever", None, "Old rulings count as much as new ones.")
    controls = [
        Control("policy", "Policy", _POLICIES, start=_TABLE_POLICY if phrasing.table else _STORY_POLICY),
        Control("horizon", "Number of cases", horizons, start=len(horizons) - 1),
        Control("cost_scale", "What a hearing costs", prices, start=1),
        Control("subsidy_budget", "Budget for aid", [*budgets, unlimited], start=len(budgets)),
        Control("rule_lifetime", "The true law", _laws(settings)),
        Control("precedent_half_life", "Precedents bind for", [lasting, fading]),
    ]
    return [control for control in controls if len(control.choices) > 1]


def _require_filmable(settings: Settings) -> None:
    _SCOPE.require(settings, "the page cannot show these settings, or sets them by its own controls")
    if settings.n_features != 1 and not isinstance(settings.cases, Table):
        raise ValueError(f"the film needs one feature, or a table, got n_features={settings.n_features}")


def _laws(settings: Settings) -> list[Choice]:
    """A table's law is the one that was fitted to it."""
    stays = Choice("Stays", None, "What is fair is the same from the first case to the last.")
    lifetime = max(settings.horizon // 2, 1)
    changes = Choice("Changes", lifetime, f"What is fair changes without notice, about every {lifetime:,} cases.")
    return [stays] if isinstance(settings.cases, Table) else [stays, changes]


def has_a_smaller_budget(one: Scenario, other: Scenario) -> bool:
    """Whether the two are the same aid in the same world, and the first may pay less."""
    own, others = (
        math.inf if each.settings.subsidy_budget is None else each.settings.subsidy_budget for each in (one, other)
    )
    if not (one.agent == other.agent and own < others):
        return False
    return one.settings.describe() | {"subsidy_budget": other.settings.subsidy_budget} == other.settings.describe()


def scenarios_for(settings: Settings, controls: list[Control]) -> tuple[list[Scenario], dict[str, tuple[int, int]]]:
    """Return the distinct scenarios, and for each position of the controls the two that it compares."""
    known: dict[tuple[Any, ...], int] = {}
    scenarios: list[Scenario] = []

    def place_of(agent: str, changes: dict[str, Any]) -> int:
        changes = changes if POLICIES[agent].pays_aid else changes | {"subsidy_budget": None}
        key = (agent, *changes.values())
        if key not in known:
            known[key] = len(scenarios)
            scenarios.append(Scenario(agent, Settings.parse(**settings.keywords() | changes)))
        return known[key]

    pairs = {}
    for position in itertools.product(*(range(len(control.choices)) for control in controls)):
        changes = {control.key: control.choices[k].value for control, k in zip(controls, position, strict=True)}
        policy = changes.pop("policy")
        pairs["".join(map(str, position))] = place_of(StatusQuo.name, changes), place_of(policy, changes)
    return scenarios, pairs
