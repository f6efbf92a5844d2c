"""The film of one docket. Awards are as the model has them, and the axes mark them in money."""

import itertools
from typing import Any

import numpy as np

from commonlaw_bench.explore.axes import Axis, award_axis, axis, compact, plain_axis
from commonlaw_bench.explore.phrasing import STORY_AGES, STORY_FACT, Phrasing
from commonlaw_bench.report.tables import percentage
from commonlaw_gym import CommonLawEnv, Settings

Film = dict[str, Any]

_FRAMES = 60
_MOST_RULINGS = 500
_MOST_SETTLEMENTS = 100
_AGES = 100


def moments(horizon: int) -> list[int]:
    """The number of cases decided at each frame. Frames are denser early on, where most rulings are."""
    return np.unique(np.ceil(horizon * np.linspace(0, 1, _FRAMES) ** 1.8).astype(int)).tolist()


def shoot(settings: Settings, seed: int, actions: Any, phrasing: Phrasing) -> Film:
    """Without features, a case's place is its number. A frame leaves out a law that is as it was in the one before."""
    horizon = settings.horizon
    court = CommonLawEnv("rgb_array", **settings.keywords())
    court.reset(seed=seed)
    assert court.viewer is not None
    scene = court.viewer.scenes[0]
    section = scene.section()
    points = section.points[::2] if section else np.zeros((2, 0))
    frames = []
    laws_before: dict[str, Any] = {}
    dots: dict[bool, list[list[float]]] = {True: [], False: []}
    for before, moment in itertools.pairwise([0, *moments(horizon)]):
        for action in actions[before:moment]:
            court.step(action)
        laws = dict(zip(("true", "learned"), compact(scene.laws(points)), strict=True))
        frames.append({"heard": scene.visits} | {key: law for key, law in laws.items() if law != laws_before.get(key)})
        laws_before = laws
        for in_court, own in dots.items():
            numbers, features, amounts = scene.cases(in_court, after=before)
            own += np.column_stack([numbers, section.place(features) if section else numbers, amounts]).tolist()
    return {
        "across": [section.across[0], section.across[-1]] if section else [0, horizon],
        "frames": frames,
        "loss": scene.loss,
        "lost": phrasing.amount(scene.loss * phrasing.unit),
        "lastError": float(np.square(np.subtract(*scene.laws(points))).mean()),
        "rulings": _some(dots[True], _MOST_RULINGS),
        "settlements": _some(dots[False], _MOST_SETTLEMENTS),
        "weights": scene.weights(horizon - np.linspace(0, horizon, _AGES + 1)).round(2).tolist(),
    }


def about_the_change(settings: Settings, film: Film) -> list[str]:
    if settings.rule_lifetime is None or sum("true" in frame for frame in film["frames"]) > 1:
        return []
    share = percentage(1 - (1 - 1 / settings.rule_lifetime) ** (settings.horizon - 1))
    return [f"Over this many cases the true law changes on {share} of the dockets, and not on that one."]


def _some(dots: list[list[float]], most: int) -> list[list[float]]:
    """Each is a case's number, its place and its amount."""
    return [[int(number), *compact(dot)] for number, *dot in dots[:: len(dots) // most + 1]]


def film_axes(films: list[Film], phrasing: Phrasing) -> list[Axis]:
    """Films that stand side by side share their axes, which hold the true laws and all but the farthest dots."""
    amounts = [dot[2] for film in films for dot in film["rulings"] + film["settlements"]]
    truths = [award for film in films for frame in film["frames"] for award in frame.get("true", [])]
    shown = [*np.quantile(amounts, [0.01, 0.99]), *truths]
    margin = 0.06 * (max(shown) - min(shown)) or 0.1
    floor = min(phrasing.table.rows["ruling"].min(), 0) if phrasing.table else 0
    up = award_axis(phrasing.outcome, max(min(shown) - margin, floor), max(shown) + margin, phrasing)
    return [_across(films[0]["across"], phrasing), up]


def _across(ends: list[float], phrasing: Phrasing) -> Axis:
    low, high = ends
    if phrasing.table is None:
        return axis(
            STORY_FACT, low, high, np.linspace(low, high, 4), [f"{age:.0f}" for age in np.linspace(*STORY_AGES, 4)]
        )
    if not phrasing.settings.n_features:
        return plain_axis("case number", low, high)
    return award_axis(f"{phrasing.outcome} that the facts predict", low, high, phrasing)
