"""A report as data. It is built once, and then drawn to the terminal, to HTML and to LaTeX."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from commonlaw_agents.registry import POLICIES
from commonlaw_bench.report.style import Plot
from commonlaw_bench.report.tables import TextTable, printable
from commonlaw_gym.common.checks import brief, listed
from commonlaw_gym.settings import as_typed


@dataclass(frozen=True)
class Report:
    title: str
    finding: list[str]  # sentences
    tables: list[TextTable]  # The first is shown, and goes to LaTeX. The others are folded away.
    figures: Callable[[], Iterable[Plot]]  # They are drawn only for the files.
    facts: dict[str, Any]  # how it was run
    caveats: Sequence[str] = ()  # what must go wherever a number is quoted
    for_paper: tuple[TextTable, Sequence[str]] | None = None  # a table and its notes, to go to LaTeX instead
    terms: str = ""
    worth_of_errors: str = ""  # on a table. The page links it to the options that change it.
    agents: dict[str, str] = field(default_factory=dict)
    remarks: Sequence[str] = ()
    failed_assumptions: Sequence[str] = ()
    details: dict[str, str] = field(default_factory=dict)  # long texts by their titles, such as tracebacks
    case_table: dict[str, str] = field(default_factory=dict)  # what was done to a user's table


def agent_lines(agents: list[list[Any]], cost_is_shown: bool | None) -> dict[str, str]:
    """What each of a request's agents does, and what it may see. None means that the cost is shown only at times."""
    return {printable(name): _line(identities, cost_is_shown) for name, identities in agents}


def _line(identities: list[dict[str, Any]], cost_is_shown: bool | None) -> str:
    identity = identities[0]
    if identity.get("name") in POLICIES and "weights" not in identity:
        return POLICIES[identity["name"]].describe(cost_is_shown)
    if "factory" in identity:
        kind = "Your own code."
    else:
        kind = "A model that you trained." if len(identities) == 1 else f"Your models from {len(identities)} seeds."
    cost = {True: ", which shows each case's cost,", False: ", which hides each case's cost,", None: ""}[cost_is_shown]
    return f"{kind} It may read the whole observation{cost} but never the true award."


def setting_facts(described: dict[str, Any], left_out: list[str]) -> dict[str, str]:
    texts = {key: as_typed(value) for key, value in described.items() if key not in left_out}
    return {key: text if len(text) < 200 else brief(described[key]) for key, text in texts.items()}


def caveats_of(said: Iterable[tuple[str, Iterable[str]]]) -> list[str]:
    """Given pairs of a name and its caveats, a line for each caveat, after the names that it concerns."""
    names: dict[str, dict[str, None]] = {}
    for name, caveats in said:
        for caveat in caveats:
            names.setdefault(caveat, {})[printable(name)] = None
    return [f"{listed(list(own))}: {caveat}." for caveat, own in names.items()]


def reward_caveats(trained_on: Mapping[str, str | None]) -> list[str]:
    """By agent, the reward is "true", "shaped" or "not stated", or None if it was not trained."""
    says = {
        "true": "it was trained on the true reward",
        "shaped": "it was trained on a shaped reward",
        "not stated": "it does not say whether it was trained on the true or a shaped reward",
    }
    return caveats_of((agent, [says[reward]]) for agent, reward in trained_on.items() if reward)


def _reward_of(identity: dict[str, Any]) -> str | None:
    if identity.keys() == {"name"} and identity["name"] in POLICIES:
        return POLICIES[identity["name"]].trained_on
    return identity.get("reward")


def shaping_caveats(agents: list[list[Any]]) -> list[str]:
    """Which of a request's agents are known to have learned from a shaped reward."""
    return reward_caveats({name: "shaped" for name, (identity, *_) in agents if _reward_of(identity) == "shaped"})


def table_advice(summary: dict[str, str]) -> list[str]:
    """Each piece of advice says how the model may mislead, so it goes with the finding."""
    return [f"{text[0].upper()}{text[1:]}." for key, text in summary.items() if key.startswith("advice")]
