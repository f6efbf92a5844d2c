"""Counting knowledge in *typical rulings*, and a case's *gain*: how many of them its own ruling is worth.

With p = n + 1 coefficients, m rulings on typical cases leave a risk of about p/m. So a risk of 0.1 with two features
counts as 30 typical rulings. If a ruling would lower it to 0.095, which is 31.6 of them, the case's gain is 1.6.
"""

import numpy as np

from commonlaw_gym.common.arrays import Floats

# How many equally likely gains stand for their distribution. It bounds the work; results barely depend on it.
_QUANTILES = 8


def typical_rulings(risk: Floats, p: int) -> Floats:
    return p / risk


def gain_of_ruling(risk: Floats, fall: Floats, p: int) -> Floats:
    """The gain of a ruling that would lower the risk by ``fall``.

    Early rulings all add less than one typical ruling, and the plan would wait in vain for better ones. So up to the
    highest gain that the plan foresees, a case is also measured against a typical one, whose leverage is the risk.
    """
    added = typical_rulings(risk - fall, p) - typical_rulings(risk, p)
    typical_fall = risk * risk / p / (1.0 + risk)
    return np.maximum(added, np.minimum(fall / typical_fall, gain_at_edge(p)))


def gain_at_edge(p: int) -> float:
    """The gain of a case on the surface of the unit ball, which is the highest there."""
    return (p + 2) / p


def future_gains(n: int) -> Floats:
    """Gains are taken to vary as they do in the unit ball, where a case at radius r has 1 + (n + 2)·r², over n + 1."""
    gains = 1 + (n + 2) * ((np.arange(_QUANTILES) + 0.5) / _QUANTILES) ** (2 / n) if n else np.ones(1)
    return gains / gains.mean()
