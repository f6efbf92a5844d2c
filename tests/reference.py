"""A slow, plain model of the env, written from the model's description. It shares no code with the package."""

import itertools
import math

import numpy as np
from scipy import stats
from scipy.optimize import brentq

DEFAULTS = {
    "horizon": 2000,
    "n_features": 2,
    "max_award": 3.0,
    "noise_std": 1.0,
    "costs": {"kind": "uniform", "low": 2, "high": 5},
    "cases": {"kind": "ball"},
    "learner": "least-squares",
    "error_bound": "per-case",
    "mechanism": "both",
    "observe_cost": True,
    "subsidy_weight": 0,
    "compulsion_penalty": 0,
    "cost_correlation": 0,
    "observe_horizon": True,
    "observe_settlement": True,
    "rule_lifetime": None,
    "precedent_half_life": None,
    "subsidy_budget": None,
}


def split(key, index):
    z = (key + (index + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def uniform(key, index):
    return (split(key, index) >> 11) / 2**53


def normal(key, index):
    pair = split(key, index)
    return math.sqrt(-2 * math.log(1 - uniform(pair, 0))) * math.cos(2 * math.pi * uniform(pair, 1))


def direction(key, n):
    z = np.array([normal(key, j) for j in range(n)])
    return z / np.linalg.norm(z)


def ball(key, n):
    if n > 4:
        pairs = (np.array([2 * uniform(key, k + j) - 1 for j in (0, 1)]) for k in itertools.count(1, 2))
        normals = (z for u in pairs if u @ u < 1 for z in u * math.sqrt(-2 * math.log(u @ u) / (u @ u)))
        z = np.fromiter(normals, float, n)
        return z / np.linalg.norm(z) * uniform(key, 0) ** (1 / n)
    points = (np.array([2 * uniform(key, n * attempt + j) - 1 for j in range(n)]) for attempt in itertools.count())
    return next(x for x in points if x @ x <= 1)


def fit(cases, rulings, max_award, constrained):
    """Refit from scratch: the least-squares solution nearest the constant α/2, within the unit ball if asked."""
    prior = np.zeros(cases.shape[1])
    prior[-1] = max_award / 2
    inverse = np.linalg.pinv(cases, rcond=1e-10)
    beta = prior + inverse @ (rulings - cases @ prior)
    if not constrained or beta @ beta <= 1:
        return beta
    shortest = inverse @ rulings
    if shortest @ shortest < 1:
        free = beta - shortest
        return shortest + free * math.sqrt((1 - shortest @ shortest) / (free @ free))
    u, s, vt = np.linalg.svd(cases, full_matrices=False)
    s = np.where(s > 1e-10, s, 0)

    def ridge(strength):
        return vt.T @ (s / (s * s + strength) * (u.T @ rulings))

    return ridge(brentq(lambda strength: np.linalg.norm(ridge(strength)) - 1, 1e-30, 1e9, xtol=1e-30, maxiter=500))


class Reference:
    def __init__(self, seed, episode=0, offline_loss=None, **settings):
        """The offline loss is a constant of the settings, with tests of its own."""
        vars(self).update({**DEFAULTS, **settings}, offline_loss=offline_loss)
        self.key = split(split(seed, 0), episode)
        key, n = split(self.key, 0), self.n_features
        self.draw_rule(key)
        self.onset = int((0.25 + 0.5 * uniform(key, 3)) * self.horizon) if self.cases["kind"] == "shift" else 0
        self.c_max = self.costs.get("high") or self.costs.get("value") or max(self.costs["values"])
        self.heard, self.rulings, self.t, self.total = np.zeros((0, n + 1)), np.zeros(0), 1, 0.0
        self.dates, self.paid = np.zeros(0), 0.0

    def draw_rule(self, key):
        n = self.n_features
        low, high = sorted(self.max_award * uniform(key, k) for k in (0, 1 if n else 0))
        self.rule = np.append((high - low) / 2 * direction(split(key, 2), n), (low + high) / 2)

    def weights(self):
        return 2 ** (-(self.t - self.dates) / (self.precedent_half_life or math.inf))

    def case(self):
        key, n = split(self.key, self.t), self.n_features
        if self.cases["kind"] == "ball":
            return np.append(ball(split(key, 1), n), 1)
        second = self.t > self.onset and uniform(key, 3) < self.cases["share"]
        depth = 0.5 + uniform(key, 4) / 2 if second else 0
        return np.append(ball(split(key, 1), n - 1) * math.sqrt(1 - depth**2), [depth, 1])

    def cost(self):
        key, costs = split(self.key, self.t), self.costs
        match costs["kind"]:
            case "fixed":
                return costs["value"]
            case "uniform":
                return costs["low"] + (costs["high"] - costs["low"]) * uniform(key, 0)
            case "discrete":
                return costs["values"][np.searchsorted(np.cumsum(costs["probs"]), uniform(key, 0), "right")]
            case "sequence":
                return costs["values"][(self.t - 1) % len(costs["values"])]
        draws = (costs["median"] * math.exp(costs["sigma"] * normal(split(key, 0), k)) for k in itertools.count())
        return next(cost for cost in draws if costs["low"] <= cost <= costs["high"])

    def noise(self):
        key, costs, rho = split(self.key, self.t), self.costs, self.cost_correlation
        if not rho:
            return self.noise_std * normal(key, 2)
        share = uniform(key, 0)  # It places a cost within its atom too.
        if costs["kind"] == "lognormal":
            low, own, high = stats.lognorm.cdf(
                [costs["low"], self.cost(), costs["high"]], costs["sigma"], 0, costs["median"]
            )
            share = (own - low) / (high - low)
        return self.noise_std * (rho * stats.norm.ppf(share) + math.sqrt(1 - rho**2) * normal(key, 2))

    def predict(self, x):
        roots = np.sqrt(self.weights())
        beta = fit(
            roots[:, None] * self.heard, roots * self.rulings, self.max_award, self.learner == "norm-constrained"
        )
        return min(max(beta @ x, 0), self.max_award)

    def settlement(self, x):
        return self.predict(x)

    def bound(self, x):
        m, heard = self.weights().sum(), np.sqrt(self.weights())[:, None] * self.heard
        weights = np.linalg.pinv(heard, rcond=1e-10).T @ x
        if self.error_bound == "uniform":
            return min(self.max_award, self.noise_std * math.sqrt(len(x) / m)) if m else self.max_award
        if np.linalg.norm(weights @ heard - x) > 1e-8:
            return self.max_award
        return min(self.max_award, self.noise_std * np.linalg.norm(weights))

    def observation(self):
        x, scale = self.case(), math.log1p(10**7)
        clock = [(self.t - 1) / self.horizon, math.log1p(self.horizon - self.t + 1) / scale]
        return [
            *x[:-1],
            *([self.cost() / self.c_max] if self.observe_cost else []),
            *([self.settlement(x) / self.max_award] if self.observe_settlement else []),
            self.bound(x) / self.max_award,
            math.log1p(len(self.rulings)) / scale,
            *(clock if self.observe_horizon else [math.log1p(self.t) / scale]),
            *([] if self.subsidy_budget is None else [self.subsidy_budget and 1 - self.paid / self.subsidy_budget]),
        ]

    def step(self, action):
        x, cost = self.case(), self.cost()
        settlement, truth = self.settlement(x), self.rule @ x
        if self.mechanism == "compel":
            compelled = in_court = bool(action)
            subsidy = 0
        else:
            compelled = bool(self.mechanism == "both" and action[0] > 0)
            subsidy = min(max(float(action[-1]), 0), 1) * self.c_max
            if self.subsidy_budget is not None:
                subsidy = min(subsidy, max(self.subsidy_budget - self.paid, 0))
            slack = 1e-6 if subsidy or cost == self.c_max else 1e-12
            in_court = bool(compelled or cost - subsidy <= 2 * self.bound(x) + slack * cost)
        if in_court:
            self.heard = np.vstack([self.heard, x])
            self.rulings = np.append(self.rulings, truth + self.noise())
            self.dates = np.append(self.dates, self.t)
            self.paid += subsidy
        award = self.predict(x) if in_court else settlement
        loss = (award - truth) ** 2 + in_court * (cost + self.subsidy_weight * subsidy)
        loss += compelled * self.compulsion_penalty
        info = {
            "went_to_court": in_court,
            "compelled": compelled,
            "subsidy": subsidy,
            "court_cost": cost,
            "settlement": settlement,
            "award": award,
            "true_award": truth,
            "squared_error": (award - truth) ** 2,
        }
        if self.cases["kind"] != "ball":
            info["group"] = int(x[-2] > 0)
        self.total += loss
        self.t += 1
        key = split(self.key, self.t)
        if self.rule_lifetime and uniform(key, 6) < 1 / self.rule_lifetime:
            self.draw_rule(split(key, 7))
        if self.t > self.horizon:
            info["regret"] = (self.total - self.offline_loss) / self.horizon
        return self.observation(), -loss, self.t > self.horizon, info


class AreasReference(Reference):
    """Areas of law: one model without features for each area, with its own true award, on a shared docket."""

    def __init__(self, seed, episode=0, offline_loss=None, **settings):
        self.stakes = np.array(settings["cases"]["stakes"], float)
        super().__init__(seed, episode, offline_loss, **settings | {"n_features": len(self.stakes)})
        self.shares = self.cases.get("shares", np.full(len(self.stakes), 1 / len(self.stakes)))
        key = split(split(self.key, 0), 4)
        self.rule = np.array([stake * self.max_award * uniform(key, k) for k, stake in enumerate(self.stakes)] + [0])

    def area(self):
        return int(np.searchsorted(np.cumsum(self.shares)[:-1], uniform(split(self.key, self.t), 3), "right"))

    def case(self):
        return np.append(np.eye(len(self.stakes))[self.area()], 1)

    def own_rulings(self):
        return self.rulings[self.heard[:, self.area()] == 1]

    def noise(self):
        return self.stakes[self.area()] * super().noise()

    def predict(self, x):
        top, own = self.stakes[self.area()] * self.max_award, self.own_rulings()
        return min(max(own.mean(), 0), top) if len(own) else top / 2

    def settlement(self, x):
        follows_law = self.cases.get("follows_law", [True] * len(self.stakes))[self.area()]
        return self.predict(x) if follows_law else self.stakes[self.area()] * self.max_award / 2

    def bound(self, x):
        m = len(self.own_rulings())
        return self.stakes[self.area()] * min(self.max_award, self.noise_std / math.sqrt(m) if m else math.inf)

    def observation(self):
        entries, place = super().observation(), len(self.stakes) + self.observe_cost
        amounts = slice(place, place + 1 + self.observe_settlement)
        entries[amounts] = np.divide(entries[amounts], self.stakes[self.area()])
        return [*entries, *np.log1p(self.heard[:, :-1].sum(0)) / math.log1p(10**7)]

    def step(self, action):
        area = self.area()
        *outcome, info = super().step(action)
        return *outcome, info | {"group": area}
