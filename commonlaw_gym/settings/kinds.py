"""Reads the settings that choose a component: a dict such as ``{"kind": ..., option: value}``, or a plug-in."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from commonlaw_gym.common import checks as check
from commonlaw_gym.components import cases, costs
from commonlaw_gym.components.plugins import CheckedLearner
from commonlaw_gym.tables import load_example, load_table

T = TypeVar("T")

CASE_KINDS: dict[str, Callable[..., cases.Cases]] = {
    "ball": cases.Ball,
    "rare-group": cases.RareGroup,
    "shift": cases.Shift,
    "table": load_table,
    "example": load_example,
}
COST_KINDS: dict[str, Callable[..., costs.Costs]] = {
    "uniform": costs.Uniform,
    "fixed": costs.Fixed,
    "discrete": costs.discrete,
    "lognormal": costs.Lognormal,
    "sequence": costs.CostSequence,
}


def parse_cases(spec: Any) -> cases.Cases:
    if isinstance(spec, Mapping | str):
        return _build("cases", spec, CASE_KINDS)
    return spec if isinstance(spec, cases.Cases) else cases.PluginCases(spec)


def parse_costs(spec: Any) -> costs.Costs:
    if isinstance(spec, Mapping | str):
        spec = _build("costs", spec, COST_KINDS)
    distribution = spec if isinstance(spec, costs.Costs) else costs.PluginCosts(spec)
    check.number("the largest of the costs", distribution.high, check.SMALLEST_AMOUNT)
    return distribution


def parse_learner(spec: Any) -> str | CheckedLearner:
    if isinstance(spec, str):
        return check.choice("learner", spec, ("least-squares", "norm-constrained"))
    return spec if isinstance(spec, CheckedLearner) else CheckedLearner(spec)


def _build(setting: str, spec: Any, kinds: Mapping[str, Callable[..., T]]) -> T:
    """Call the maker that ``spec["kind"]`` names with the other entries. A bare name is a kind."""
    options = {"kind": spec} if isinstance(spec, str) else dict(spec)
    kind = check.choice(f"{setting}['kind']", options.pop("kind", None), kinds)
    parameters = inspect.signature(kinds[kind]).parameters
    required = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]
    if all(parameter.kind is not parameter.VAR_KEYWORD for parameter in parameters.values()):
        check.keys(f"option of {kind} {setting}", options, parameters, required)
    return kinds[kind](**options)
