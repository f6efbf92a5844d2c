"""L*, the loss that regret is measured from: the expected total error of the best offline learner.

Least squares on all T rulings has σ²(n + 1). That is L* unless a plainer learner does better, as one can when the
noise is large for the horizon, the horizon is tiny, or a table has huge awards. ``docs/theory.md`` lists the rivals.
"""

import json
import math
from weakref import WeakKeyDictionary

import numpy as np
from threadpoolctl import threadpool_limits

from commonlaw_gym.common.arrays import Floats
from commonlaw_gym.components.cases import PluginCases, RareGroup, Shift, Table
from commonlaw_gym.settings.offline_dockets import Court, Stretch, draw_dockets, plugin_cases

# With Gaussian noise and more cases for each coefficient than this, clipping gains too little to make regret negative.
_FEW_CASES = 3
# On a well-behaved table a simulation would only put a noisy number in the place of an exact and nearly equal one.
_CLEARLY_LESS = 0.9
# A simulation takes about half a second: it has as many episodes as fit in this many products, within these limits.
_WORK, _FEWEST_EPISODES, _MOST_EPISODES = 2e8, 8, 4096
_NUMBERS_IN_A_CHUNK = 2**21

_known: dict[str, float] = {}
# A plug-in's description may miss some of its state, so each one has answers of its own.
_known_for_plugins: WeakKeyDictionary[PluginCases, dict[str, float]] = WeakKeyDictionary()


def offline_loss(court: Court) -> float:
    """Every env with these settings asks, so the answers are kept."""
    known = _known_for_plugins.setdefault(court.cases, {}) if isinstance(court.cases, PluginCases) else _known
    key = json.dumps([court.cases.describe(), *court[1:]])
    if key not in known:
        known[key] = _best_loss(court)
    return known[key]


def _best_loss(court: Court) -> float:
    least_squares = court.noise_std**2 * (court.n_features + 1)
    best = min(least_squares, court.horizon * error_without_rulings(court))
    is_short = court.horizon <= _FEW_CASES * (court.n_features + 1)
    if best and (is_short or isinstance(court.cases, Table)):
        with threadpool_limits(1):  # Sums then have one order, whatever the number of cores.
            mean, stderr = _clipped_learner_loss(court)
        if mean + 2 * stderr < least_squares * (1 if is_short else _CLEARLY_LESS):
            return min(best, mean)
    return best


def error_without_rulings(court: Court) -> float:
    """The mean squared error of awarding α/2 throughout. For the built-in streams it is exact."""
    middle, stream = court.max_award / 2, court.cases
    if isinstance(stream, Table):
        return _table_error(court, stream, {middle, min(middle, 1.0) if court.norm_constrained else middle})
    if isinstance(stream, PluginCases):
        numbers, rng = (
            np.unique(np.linspace(1, court.horizon, 16).round().astype(int)).tolist(),
            np.random.default_rng(0),
        )
        error = ((plugin_cases(court, numbers, 16, rng)[1] - middle) ** 2).mean()
        if court.horizon * error < 10 * court.noise_std**2 * (
            court.n_features + 1
        ):  # Only then is it worth a closer look.
            error = ((plugin_cases(court, numbers, 1024, rng)[1] - middle) ** 2).mean()
        return float(error)
    # The rule's middle has variance α²/24, and half its range has that mean square.
    return court.max_award**2 / 24 * (1 + _mean_square_coordinate(court))


def _table_error(court: Court, table: Table, awards: set[float]) -> float:
    truths = table.rows["true_award"]
    passes, rest = divmod(court.horizon, len(truths))
    counts = passes + (np.arange(len(truths)) < rest) if table.replay else None
    return min(float(np.average((truths - award) ** 2, weights=counts)) for award in awards)


def _mean_square_coordinate(court: Court) -> float:
    """E[(u·x)²] for a uniform direction u, over an episode's cases. Without features the rule acts as if it were 1."""
    n, stream = court.n_features, court.cases
    if not isinstance(stream, RareGroup | Shift):
        return 1 / (n + 2) if n else 1.0
    share = stream.share * (1 - _mean_onset(stream, court.horizon) / court.horizon if isinstance(stream, Shift) else 1)
    first_group = (n - 1) / (n + 1)
    square_depth = 7 / 12  # of a uniform from 0.5 to 1
    return (first_group + share * square_depth * (1 - first_group)) / n


def _mean_onset(stream: Shift, horizon: int) -> float:
    """The mean of ⌊u·T⌋, for u uniform from ``earliest`` to ``latest``."""
    start, stop = stream.earliest * horizon, stream.latest * horizon

    def integral(end: float) -> float:
        return math.floor(end) * (end - (math.floor(end) + 1) / 2)

    return (integral(stop) - integral(start)) / (stop - start) if stop - start > 1e-6 else math.floor(start)


def _clipped_learner_loss(court: Court) -> tuple[float, float]:
    """The loss of the court's own learner given the first m rulings in advance, for the best m; and its error.

    All T rulings are usually best. Fewer can be, where a table's rare huge award would mislead the fit.
    """
    edges = [0, *sorted({math.ceil(court.horizon / 2**k) for k in range(court.horizon.bit_length() + 1)})]
    p, stream = court.n_features + 1, court.cases
    rows = int(np.minimum(np.diff(edges), len(stream.rows)).sum()) if isinstance(stream, Table) else court.horizon
    numbers = rows * (p + len(edges)) + len(edges) * p * p
    episodes = int(np.clip(_WORK / (numbers * max(p, 8) / 8 + 300 * len(edges) * p), _FEWEST_EPISODES, _MOST_EPISODES))
    if isinstance(stream, Table) and stream.replay:
        episodes = 1  # Every episode is the same.
    chunk, rng = max(_NUMBERS_IN_A_CHUNK // numbers, 1), np.random.default_rng(0)
    sizes = [min(chunk, episodes - done) for done in range(0, episodes, chunk)]
    losses = np.concatenate([_losses(court, draw_dockets(court, edges, size, rng)) for size in sizes])
    best = losses[:, losses.mean(0).argmin()]
    return float(best.mean()), float(best.std() / math.sqrt(episodes))


def _losses(court: Court, docket: list[Stretch]) -> Floats:
    """On the axes (episode, stretch): the whole episode's error, of the fit on the rulings up to that stretch's end."""
    gram, moment, fits = np.zeros(()), np.zeros(()), []
    for stretch in docket:
        weighted = (stretch.cases * stretch.counts[..., None]).mT
        gram, moment = gram + weighted @ stretch.cases, moment + weighted @ stretch.rulings[..., None]
        fits.append(_fit(court, gram, moment))
    rules, total = np.concatenate(fits, axis=-1), np.zeros(())
    for stretch in docket:
        errors = np.clip(stretch.cases @ rules, 0, court.max_award) - stretch.true_awards[..., None]
        total = total + (stretch.counts[:, None] @ errors**2)[:, 0]
    return total


def _fit(court: Court, gram: Floats, moment: Floats) -> Floats:
    """Least squares nearest to the constant α/2, as a column for each episode; within the unit ball if asked."""
    prior = np.append(np.zeros(court.n_features), court.max_award / 2)[:, None]
    ridge = 1e-10 * np.trace(gram, axis1=1, axis2=2)[:, None, None]  # It only settles what the rulings leave open.
    free = prior + np.linalg.solve(gram + ridge * np.eye(len(prior)), moment - gram @ prior)
    if not court.norm_constrained:
        return free
    return np.where(np.linalg.norm(free, axis=1, keepdims=True) <= 1, free, _ridge_of_unit_length(gram, moment, ridge))


def _ridge_of_unit_length(gram: Floats, moment: Floats, least_ridge: Floats) -> Floats:
    """Bisect for the least ridge under which the fit is no longer than 1."""
    eigenvalues, eigenvectors = np.linalg.eigh(gram)
    scales, rotated = eigenvalues[..., None], eigenvectors.mT @ moment
    low, high = least_ridge, least_ridge + np.linalg.norm(moment, axis=1, keepdims=True)
    for _ in range(30):
        middle = np.sqrt(low * high)
        too_long = np.linalg.norm(rotated / (scales + middle), axis=1, keepdims=True) > 1
        low, high = np.where(too_long, middle, low), np.where(too_long, high, middle)
    return eigenvectors @ (rotated / (scales + high))
