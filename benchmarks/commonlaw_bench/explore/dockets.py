"""Chooses the docket to film: a typical one, so that the film shows what the averages beside it say."""

from typing import Any, NamedTuple

import numpy as np

from commonlaw_agents import make_agent
from commonlaw_bench.explore.controls import Scenario
from commonlaw_bench.explore.film import Film, shoot
from commonlaw_bench.explore.phrasing import Phrasing
from commonlaw_bench.scoring.evaluation import Evaluation
from commonlaw_gym import CommonLawVectorEnv
from commonlaw_gym.common.arrays import Floats

_DOCKETS = 129


class Played(NamedTuple):
    actions: Any  # on the axes (case, docket, entry)
    losses: Floats  # of each docket
    end_of_budget: int | None  # the first case after which, on most dockets, less is left than the average subsidy


def play(scenario: Scenario, seed: int) -> Played:
    """Docket k is the episode of the seed ``seed + k``."""
    settings = scenario.settings
    envs = CommonLawVectorEnv(_DOCKETS, **settings.keywords())
    agent = make_agent(scenario.agent, envs, seed)
    observations = envs.reset(seed=seed)[0]
    actions = []
    losses, paid, payments = np.zeros((3, _DOCKETS))
    end = None
    for t in range(1, settings.horizon + 1):
        actions.append(np.array(agent.predict(observations)[0]))
        observations, rewards, *_, info = envs.step(actions[-1])
        losses -= rewards
        if settings.subsidy_budget is not None and end is None and t < settings.horizon:
            subsidies = info["subsidy"] * info["went_to_court"]
            paid += subsidies
            payments += subsidies > 0
            end = t if np.mean((settings.subsidy_budget - paid) * payments < paid) > 0.5 else None
    return Played(np.array(actions), losses, end)


def typical_films(sides: list[Played], scores: list[Evaluation], seed: int, phrasing: Phrasing) -> list[Film]:
    """Of the dockets that go the way of the averages, the one whose gap in loss is nearest the median.

    That is, the same side loses less, and the law of the side with smaller errors ends nearer the truth.
    """
    unaided, aided = scores
    gaps = sides[1].losses - sides[0].losses
    median = np.median(aided.regrets - unaided.regrets) * aided.settings.horizon
    nearest = np.argsort(np.abs(gaps - median), kind="stable").tolist()

    def films_of(docket: int) -> list[Film]:
        return [shoot(aided.settings, seed + docket, side.actions[:, docket], phrasing) for side in sides]

    for docket in (each for each in nearest if np.sign(gaps[each]) == np.sign(aided.loss - unaided.loss)):
        without, with_it = films = films_of(docket)
        if np.sign(with_it["lastError"] - without["lastError"]) == np.sign(aided.error - unaided.error):
            return films
    return films_of(nearest[0])


def about_the_film(films: list[Film], unaided: Evaluation, aided: Evaluation) -> str:
    gaps = aided.regrets - unaided.regrets
    if not gaps.any():
        return "So the two sides of the film are alike."
    without, with_it = films
    loss = _compared(with_it["loss"], without["loss"], "less", "the same", "more")
    law = _compared(with_it["lastError"], without["lastError"], "nearer to", "as near to", "further from")
    ties = f", and the same on {np.mean(gaps == 0):.0%}" if np.mean(gaps == 0) >= 0.005 else ""
    return (
        f"The policy loses less on {np.mean(gaps < 0):.0%} of the dockets{ties}. The film's docket was chosen to be "
        "typical: of those that go the way of the average, its gap between the two sides is nearest the median. "
        f"There the policy loses {loss}, and its law ends {law} the truth."
    )


def _compared(one: float, other: float, *words: str) -> str:
    return words[int(np.sign(one - other)) + 1]
