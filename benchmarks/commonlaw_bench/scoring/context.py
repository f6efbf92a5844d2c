"""What a printed evaluation says beside its own numbers: how they compare with doing nothing, and with the theory."""

from collections.abc import Callable

from commonlaw_bench.scoring.evaluation import WHY_IDLE, Evaluation
from commonlaw_bench.scoring.wrapped_envs import WHEN_BOUNDS_APPLY
from commonlaw_bench.theory import bound, exact, too_good
from commonlaw_gym.common.checks import UnsupportedSettings


def context_of(score: Evaluation, score_idle: Callable[[], Evaluation]) -> list[str]:
    """``score_idle`` plays the status quo on the same dockets."""
    lines = []
    if (idle_regret := _if_known(lambda: score_idle().regret)) is not None:
        lines.append(f"Doing nothing has a regret of {idle_regret:.4g} on the same dockets.")
    lines += _against_theory(score)
    if score.sees_truth:
        lines.append(f"{WHEN_BOUNDS_APPLY.capitalize()}.")
    if not score.interventions:
        lines.append(f"This policy never intervened. If it was trained, {WHY_IDLE}.")
    elif score.acts_by_chance:
        lines.append(f"Its deterministic actions did not intervene, so it hears cases by sampling alone. {WHY_IDLE}.")
    return lines


def _against_theory(score: Evaluation) -> list[str]:
    settings = score.settings
    floor = _if_known(lambda: bound.solve(settings))
    if floor is None or floor <= 0:
        floor = None
        lines = ["No lower bound is known for these settings."]
    else:
        ratio = score.regret / floor
        lines = [f"The lower bound is {floor:.4g}, which need not be within reach. The ratio to it is {ratio:.2f}."]
    optimum = _if_known(lambda: exact.solve("optimal", settings))
    if warning := too_good(settings, score.interval[1], floor, optimum):
        lines.append(f"Warning: {warning}.")
    return lines


def _if_known(compute: Callable[[], float]) -> float | None:
    try:
        return compute()
    except UnsupportedSettings:
        return None
