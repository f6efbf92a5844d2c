import pytest

from commonlaw_bench.theory import assumptions, rates
from commonlaw_gym import Settings

PAPER = ("status-quo", "explore-then-commit", "dynamic-compel", "subsidy-sampling")


def test_the_rates_and_assumptions():
    default = Settings.parse()
    assert [rates.rate(name, default) for name in PAPER[2:]] == pytest.approx([0.15, 3 * (3.5 / 2000) ** 0.5])
    assert [assumptions.failed_assumptions(name, default) for name in PAPER[1:]] == [[], [], []]
    assert assumptions.failed_assumptions("explore-then-commit", Settings.parse(noise_std=4)) == ["σ ≤ α (4 > 3)"]
