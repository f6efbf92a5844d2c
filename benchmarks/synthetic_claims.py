"""Prints the example table, ``commonlaw_gym/tables/synthetic-claims.csv``. Every value in it is invented."""

import sys

import numpy as np
import pandas as pd

ROWS = 600
COURTS = {"North": (0.45, 0), "South": (0.3, -2000), "Coast": (0.2, 3000), "Islands": (0.05, 8000)}  # share, effect
INJURIES = {"minor": (0.6, 0), "serious": (0.32, 9000), "permanent": (0.08, 24_000)}


def draw_levels(levels: dict[str, tuple[float, int]], rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's level, and that level's effect on the award."""
    shares, effects = np.array(list(levels.values())).T
    chosen = rng.choice(len(levels), ROWS, p=shares)
    return np.array(list(levels))[chosen], effects[chosen]


def synthetic_claims() -> pd.DataFrame:
    """Awards follow a linear rule, with skewed noise. Fees are unrelated to them."""
    rng = np.random.default_rng(2022)
    (court, court_effect) = draw_levels(COURTS, rng)
    (injury, injury_effect) = draw_levels(INJURIES, rng)
    age = rng.integers(18, 80, ROWS)
    weeks_off = rng.poisson(6, ROWS)
    fair_award = 14_000 + court_effect + injury_effect - 60 * age + 700 * weeks_off
    columns = {
        "claim_id": [f"SYNTHETIC-{number:04d}" for number in range(1, ROWS + 1)],
        "court": court,
        "injury": injury,
        "age": age,
        "weeks_off_work": weeks_off,
        "fees": rng.uniform(12_000, 36_000, ROWS).round(-1).astype(int),
        "award": (fair_award * rng.gamma(5, 1 / 5, ROWS)).round(-1).astype(int),
    }
    return pd.DataFrame(columns)


if __name__ == "__main__":
    synthetic_claims().to_csv(sys.stdout, index=False, lineterminator="\n")
