"""One line for each agent of a report: what it does, and what it may see."""

from typing import Any

from commonlaw_agents.descriptions import DESCRIPTIONS
from commonlaw_bench.report.tables import printable


def agent_lines(agents: list[list[Any]], cost_is_shown: bool | None) -> dict[str, str]:
    """``agents`` is a request's: each one's name, and the identities of its factories. None means that it varies."""
    return {printable(name): _line(identities, cost_is_shown) for name, identities in agents}


def _line(identities: list[dict[str, Any]], cost_is_shown: bool | None) -> str:
    identity = identities[0]
    if identity.get("name") in DESCRIPTIONS and "weights" not in identity:
        return DESCRIPTIONS[identity["name"]].line(cost_is_shown)
    if "factory" in identity:
        kind = "Your own code."
    else:
        kind = "A model that you trained." if len(identities) == 1 else f"Your models from {len(identities)} seeds."
    cost = {True: ", which shows each case's cost,", False: ", which hides each case's cost,", None: ""}[cost_is_shown]
    return f"{kind} It may read the whole observation{cost} but never the true award."
