"""Finds the best flat subsidy, on simulated dockets that no score uses.

With m rulings, people pay about 2σ·sqrt(p/m) for a hearing. To hear m of T cases, an offer must lift that to the cost
that a share m/T of the cases do not exceed. So each m has its amount, and the amounts of several m run a race. A long
episode is tried as a shorter one, and the winner's m is then scaled up, since the best m grows as sqrt(T). If no
amount won, one may still help later. The theory then proposes an amount, which must win a longer trial.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from commonlaw_agents.planning.steady import SteadyPlanner, changes_of_rule
from commonlaw_agents.planning.trials import FIRST_SEED, found_once, is_clear_lead, losses_on, trial_settings
from commonlaw_gym import Settings
from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.common.litigants import reach
from commonlaw_gym.components.cases import Areas
from commonlaw_gym.maths.selection import selection_of

# Each round's episodes for a rule of three coefficients, and the number of amounts that go on to the next.
_ROUNDS = ((16, 14), (64, 6), (256, 3), (384, 1))
_PLUG_INS_ARE_SLOWER = 32
_STEP = 2 ** (1 / 5)  # from one m to the next
_HASTE = 16  # Where cheap cases are rare, it can pay to hear the m cases in this small a part of the docket.
_LONGEST_SECOND_TRIAL = 1_000_000


class _Aim(NamedTuple):
    rulings: float
    haste: float = 1.0

    def amount(self, settings: Settings, cases: float) -> float:
        """It has no more digits, in a table's money, than matter."""
        gap = float(reach(_noise(settings) * math.sqrt((settings.n_features + 1) / self.rulings)))
        amount = max(settings.costs.quantile(self.haste * self.rulings / cases) - gap, 0.0)
        unit = settings.cases.unit
        return min(round(float(amount * unit), 1 - math.floor(math.log10(gap * unit))) / unit, settings.costs.high)


def best_amount(settings: Settings) -> float:
    """It is 0 if no amount clearly helps."""
    return found_once("amount", settings, _search)


def _search(settings: Settings) -> float:
    trial = trial_settings(settings)
    aims = _aims(trial)
    amount = _race(trial, list(aims))
    if _cases_served(settings) <= trial.horizon:
        return amount
    if amount:
        return _scaled_up(aims[amount], amount, trial, settings)
    longer = trial_settings(settings, _LONGEST_SECOND_TRIAL // _slowness(settings))
    proposed = _scaled_up(_aim_in_theory(trial), 0.0, trial, longer)
    return _scaled_up(_aim_in_theory(trial), 0.0, trial, settings) if proposed and _helps(longer, proposed, 0) else 0.0


def _cases_served(settings: Settings) -> float:
    """By a ruling at the start."""
    return min(settings.horizon, settings.precedent_half_life or math.inf, changes_of_rule(settings)[0])


def _scaled_up(aim: _Aim, amount: float, trial: Settings, settings: Settings) -> float:
    """The amount for a longer episode, given the aim and the amount for the trial's."""
    served = _cases_served(settings)
    wanted = min(aim.rulings * math.sqrt(served / trial.horizon), _most_rulings(settings, amount))
    return _Aim(wanted, aim.haste).amount(settings, served) if wanted > max(aim.rulings, 1) else amount


def _most_rulings(settings: Settings, amount: float) -> float:
    """Further ones would outrun the budget, or save less error than the bias of cheap cases leaves anyway."""
    limits = [math.inf]
    if settings.subsidy_budget is not None:  # About twice as many cases come as are aimed at.
        limits.append(settings.subsidy_budget / (2 * (amount or settings.costs.positive_mean)))
    if selection := selection_of(settings):
        bias = selection.mean_noise(np.array([settings.costs.quantile(0.01)])).item()
        limits.append(_noise(settings) ** 2 * (settings.n_features + 1) / max(bias**2, 1e-12))
    return min(limits)


def _aim_in_theory(settings: Settings) -> _Aim:
    """The best m is σ·sqrt(pT/c). Unusual cases come more readily than typical ones, so the aim is a little lower."""
    cost = max(settings.costs.bargain, 0.01 * settings.costs.positive_mean)
    return _Aim(0.7 * _noise(settings) * math.sqrt((settings.n_features + 1) * settings.horizon / cost))


def _noise(settings: Settings) -> float:
    """That of a typical area of law. Without any, the first few rulings are still worth an offer."""
    cases = settings.cases
    stake = math.exp(cases.shares @ np.log(cases.stakes)) if isinstance(cases, Areas) else 1.0
    return stake * max(settings.noise_std, settings.max_award / 100)


def _aims(settings: Settings) -> dict[float, _Aim]:
    """By their amounts, which are above 0."""
    counts = _STEP ** np.arange(-10, math.log(2 * settings.horizon, _STEP))
    aims = [*(_Aim(each, _HASTE) for each in counts[::5] if each * _HASTE < settings.horizon), *map(_Aim, counts)]
    return {amount: aim for aim in aims if (amount := aim.amount(settings, settings.horizon))}


def _race(settings: Settings, amounts: list[float]) -> float:
    """The amounts meet the same dockets, and the worst drop out after each round."""
    share = 3 / max(settings.n_features + 1, 3) / _slowness(settings)
    left = np.array(amounts)
    losses = np.zeros((len(left), 0))
    for episodes, kept in _ROUNDS if amounts else ():
        losses = np.hstack([losses, _losses(settings, left, losses.shape[1], math.ceil(share * episodes))])
        best = np.argsort(losses.mean(1), kind="stable")[:kept]
        left = left[best]
        losses = losses[best]
    return float(left[0]) if amounts and _helps(settings, left[0], losses.shape[1]) else 0.0


def _slowness(settings: Settings) -> int:
    return 1 if SteadyPlanner.scope.covers(settings) else _PLUG_INS_ARE_SLOWER


def _helps(settings: Settings, amount: float, played: int) -> bool:
    """Whether it clearly beats no offer, on dockets that follow those already ``played``."""
    return is_clear_lead(partial(_losses, settings, np.array([amount, 0.0]), played), settings)


def _losses(settings: Settings, amounts: Floats, played: int, episodes: int) -> Floats:
    """Each amount's total loss on the dockets that follow those already ``played``."""
    actions = np.repeat(amounts / settings.costs.high, episodes)[:, None].astype(np.float32)
    seeds = range(FIRST_SEED + played, FIRST_SEED + played + episodes)
    return losses_on(replace(settings, mechanism="subsidy"), seeds, len(amounts), lambda _: actions)
