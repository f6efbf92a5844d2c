"""What is known without playing: exact regrets, lower bounds, and so which scores are too good to be true."""

from contextlib import suppress

from commonlaw_bench.theory import informed
from commonlaw_gym import Settings
from commonlaw_gym.common.checks import UnsupportedSettings


def too_good(settings: Settings, high: float, bound: float | None, optimum: float | None) -> str | None:
    """Say so if an interval that ends at ``high`` lies wholly below what a policy can reach.

    ``optimum`` is that of the agent ``optimal``. The informed one is lower, and is computed only if it matters.
    """
    floors = {"the lower bound": bound}
    if optimum is not None and high < optimum:
        with suppress(UnsupportedSettings):
            floors = {"the informed optimum": informed.solve(settings)}
    for name, floor in floors.items():
        if floor is not None and high < floor:
            return below_floor(name, floor)
    return None


def below_floor(name: str, floor: float) -> str:
    return f"its whole 95% interval lies below {name} of {floor:.4g}: check what it reads, or use more episodes"
