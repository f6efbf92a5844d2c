"""L*, the loss that regret is measured from: the expected total error of the best offline learner.

Least squares on all T rulings has σ²(n + 1). That is L* unless a plainer learner does better, as one can when the
noise is large for the horizon, the horizon is tiny, or a table has huge awards. ``docs/theory.md`` lists the rivals.
"""

import json
import math
from dataclasses import replace
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np
from threadpoolctl import threadpool_limits

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import Areas, PluginCases, RareGroup, Shift, Table
from commonlaw_gym.offline.dockets import Stretch, draw_dockets, plugin_cases
from commonlaw_gym.scope import OPEN_MODEL
from commonlaw_gym.setting_table import SettingValues, json_form, unmasked

# With Gaussian noise and more cases for each coefficient than this, clipping gains too little to make regret negative.
FEW_CASES = 3
# On a well-behaved table a simulation would only put a noisy number in the place of an exact and nearly equal one.
_CLEARLY_LESS = 0.9
# A simulation has as many episodes as fit in this much work, which takes about half a second, within these limits.
_WORK = 2e8
_FEWEST_EPISODES, _MOST_EPISODES = 8, 4096
_NUMBERS_IN_A_CHUNK = 2**21

SCOPE = OPEN_MODEL
# An offline learner pays nothing and takes no actions.
_IRRELEVANT = (
    "costs",
    "cost_scale",
    "mechanism",
    "observe_cost",
    "observe_settlement",
    "subsidy_weight",
    "compulsion_penalty",
    "subsidy_budget",
    "precedent_half_life",
)

_known: dict[str, float] = {}
# A plug-in's description may miss some of its state, so each one has answers of its own.
_known_for_plugins: WeakKeyDictionary[PluginCases, dict[str, float]] = WeakKeyDictionary()


def offline_loss(settings: SettingValues) -> float:
    """Every env with these settings asks, so the answers are kept."""
    SCOPE.require(settings, "the offline loss L* is not known for these settings, so neither is regret")
    settings = unmasked(settings)
    known = _known_for_plugins.setdefault(settings.cases, {}) if isinstance(settings.cases, PluginCases) else _known
    key = json.dumps([json_form(value) for name, value in settings.keywords().items() if name not in _IRRELEVANT])
    if key not in known:
        known[key] = _best_loss(settings)
    return known[key]


def _least_squares_loss(settings: SettingValues) -> float:
    """σ²(n + 1) for each rule that an episode is expected to have."""
    rules = 1 + (settings.horizon - 1) / (settings.rule_lifetime or math.inf)
    return settings.noise_std**2 * (settings.n_features + 1) * rules


def _loss_over_periods(settings: SettingValues, table: Table) -> float:
    """The offline learner knows the periods, and learns each from the cases of it that the episode replays."""
    passes, rest = divmod(settings.horizon, len(table.rows))
    total = 0.0
    for k, (start, stop) in enumerate(pairwise(table.edges)):
        if cases := passes * (stop - start) + min(max(rest - start, 0), stop - start):
            total += _best_loss(replace(settings, cases=table.period(k), horizon=cases))
    return total


def _loss_over_areas(settings: SettingValues, areas: Areas) -> float:
    """In each area, the better of the mean of all its rulings and of half its largest award.

    Where settlements ignore the law, free rulings would not move them from that half.
    """
    untaught = areas.shares * settings.horizon * settings.max_award**2 / 12
    taught = np.minimum(settings.noise_std**2, untaught)
    return float(areas.stakes**2 @ np.where(areas.true_flags(), taught, untaught))


def _best_loss(settings: SettingValues) -> float:
    if isinstance(settings.cases, Table) and settings.cases.periods > 1:
        return _loss_over_periods(settings, settings.cases)
    if isinstance(settings.cases, Areas):
        return _loss_over_areas(settings, settings.cases)
    least_squares = _least_squares_loss(settings)
    best = min(least_squares, settings.horizon * untaught_error(settings))
    is_short = settings.horizon <= FEW_CASES * (settings.n_features + 1)
    if best and settings.rule_lifetime is None and (is_short or isinstance(settings.cases, Table)):
        with threadpool_limits(1):  # Sums then have one order, whatever the number of cores.
            mean, stderr = _clipped_learner_loss(settings)
        if mean + 2 * stderr < least_squares * (1 if is_short else _CLEARLY_LESS):
            return min(best, mean)
    return best


def untaught_error(settings: SettingValues) -> float:
    """The mean squared error of awarding α/2 throughout. For the built-in streams it is exact."""
    if isinstance(settings.cases, Table):
        return _table_error(settings, settings.cases)
    if isinstance(settings.cases, PluginCases):
        return _plugin_error(settings)
    # The rule's middle has variance α²/24, and half its range has that mean square.
    return settings.max_award**2 / 24 * (1 + _mean_square_coordinate(settings))


def _plugin_error(settings: SettingValues) -> float:
    numbers = np.unique(np.linspace(1, settings.horizon, 16).round().astype(int)).tolist()
    rng = np.random.default_rng(0)

    def sampled(episodes: int) -> float:
        awards = plugin_cases(settings, numbers, episodes, rng)[1]
        return float(((awards - settings.max_award / 2) ** 2).mean())

    rough = sampled(16)
    could_be_best = settings.horizon * rough < 10 * _least_squares_loss(settings)
    return sampled(1024) if could_be_best else rough


def _table_error(settings: SettingValues, table: Table) -> float:
    awards = [settings.max_award / 2]
    if settings.learner == "norm-constrained":  # It starts from no more than 1.
        awards.append(min(settings.max_award / 2, 1.0))
    truths = table.rows["true_award"]
    passes, rest = divmod(settings.horizon, len(truths))
    counts = passes + (np.arange(len(truths)) < rest) if table.replay else None
    return min(float(np.average((truths - award) ** 2, weights=counts)) for award in awards)


def _mean_square_coordinate(settings: SettingValues) -> float:
    """E[(u·x)²] for a uniform direction u, over an episode's cases. Without features the rule acts as if it were 1."""
    n = settings.n_features
    stream = settings.cases
    if not isinstance(stream, RareGroup | Shift):
        return 1 / (n + 2) if n else 1.0
    share = stream.share * (
        1 - _mean_onset(stream, settings.horizon) / settings.horizon if isinstance(stream, Shift) else 1
    )
    first_group = (n - 1) / (n + 1)
    square_depth = 7 / 12  # of a uniform from 0.5 to 1
    return (first_group + share * square_depth * (1 - first_group)) / n


def _mean_onset(stream: Shift, horizon: int) -> float:
    """The mean of ⌊u·T⌋, for u uniform from ``earliest`` to ``latest``."""
    start, stop = stream.earliest * horizon, stream.latest * horizon

    def integral(end: float) -> float:
        return math.floor(end) * (end - (math.floor(end) + 1) / 2)

    return (integral(stop) - integral(start)) / (stop - start) if stop - start > 1e-6 else math.floor(start)


def _clipped_learner_loss(settings: SettingValues) -> tuple[float, float]:
    """The loss of the court's own learner given the first m rulings in advance, for the best m; and its error.

    All T rulings are usually best. Fewer can be, where a table's rare huge award would mislead the fit.
    """
    edges = [0, *sorted({math.ceil(settings.horizon / 2**k) for k in range(settings.horizon.bit_length() + 1)})]
    chunks = _episodes_in_each_chunk(settings, edges)
    rng = np.random.default_rng(0)
    losses = np.concatenate([_losses(settings, draw_dockets(settings, edges, size, rng)) for size in chunks])
    best = losses[:, losses.mean(0).argmin()]
    return float(best.mean()), float(best.std() / math.sqrt(len(best)))


def _episodes_in_each_chunk(settings: SettingValues, edges: list[int]) -> list[int]:
    """As many episodes as the time allows, in chunks that bound the memory.

    The counts follow from the settings, not from a clock. They decide the draws, so changing them changes L*.
    """
    p = settings.n_features + 1
    fits = len(edges)
    rows = settings.horizon
    if isinstance(settings.cases, Table):
        if settings.cases.replay:
            return [1]  # Every episode is the same.
        rows = int(np.minimum(np.diff(edges), len(settings.cases.rows)).sum())  # A stretch holds each row once.

    # An episode holds each row's features and its error under each fit, and each fit's Gram matrix.
    numbers = rows * (p + fits) + fits * p * p
    # Beyond eight coefficients, matrix products outweigh moving those numbers. Each solve also has a fixed cost.
    work = numbers * max(p, 8) / 8 + 300 * fits * p
    episodes = int(np.clip(_WORK / work, _FEWEST_EPISODES, _MOST_EPISODES))
    chunk = max(_NUMBERS_IN_A_CHUNK // numbers, 1)
    return [min(chunk, episodes - done) for done in range(0, episodes, chunk)]


def _losses(settings: SettingValues, docket: list[Stretch]) -> Floats:
    """On the axes (episode, stretch): the whole episode's error, of the fit on the rulings up to that stretch's end."""
    gram = np.zeros(())
    moment = np.zeros(())
    fits = []
    for stretch in docket:
        weighted = (stretch.cases * stretch.counts[..., None]).mT
        gram = gram + weighted @ stretch.cases
        moment = moment + weighted @ stretch.rulings[..., None]
        fits.append(_fit(settings, gram, moment))
    rules = np.concatenate(fits, axis=-1)
    total = np.zeros(())
    for stretch in docket:
        errors = np.clip(stretch.cases @ rules, 0, settings.max_award) - stretch.true_awards[..., None]
        total = total + (stretch.counts[:, None] @ errors**2)[:, 0]
    return total


def _fit(settings: SettingValues, gram: Floats, moment: Floats) -> Floats:
    """Least squares nearest to the constant α/2, as a column for each episode; within the unit ball if asked."""
    prior = np.append(np.zeros(settings.n_features), settings.max_award / 2)[:, None]
    ridge = 1e-10 * np.trace(gram, axis1=1, axis2=2)[:, None, None]  # It only settles what the rulings leave open.
    free = prior + np.linalg.solve(gram + ridge * np.eye(len(prior)), moment - gram @ prior)
    if settings.learner != "norm-constrained":
        return free
    return np.where(np.linalg.norm(free, axis=1, keepdims=True) <= 1, free, _ridge_of_unit_length(gram, moment, ridge))


def _ridge_of_unit_length(gram: Floats, moment: Floats, least_ridge: Floats) -> Floats:
    """Bisect for the least ridge under which the fit is no longer than 1."""
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    scales = eigenvalues[..., None]
    rotated = eigenvectors.mT @ moment
    low, high = least_ridge, least_ridge + np.linalg.norm(moment, axis=1, keepdims=True)
    for _ in range(30):
        middle = np.sqrt(low * high)
        too_long = np.linalg.norm(rotated / (scales + middle), axis=1, keepdims=True) > 1
        low, high = np.where(too_long, middle, low), np.where(too_long, high, middle)
    return eigenvectors @ (rotated / (scales + high))
