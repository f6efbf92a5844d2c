import numpy as np
import pytest
from scipy import stats

jax = pytest.importorskip("jax")

from commonlaw_gym.jax_env.draws import uniforms_of  # noqa: E402

KEYS = 50_000


@pytest.mark.parametrize("kind", ["split", "consecutive seeds", "raw"])
def test_a_keys_numbers_are_uniform_and_independent_of_each_other_and_of_the_next_keys(kind):
    keys = {
        "split": lambda: jax.random.split(jax.random.key(0), KEYS),
        "consecutive seeds": lambda: jax.vmap(jax.random.key)(np.arange(KEYS)),
        "raw": lambda: jax.vmap(jax.random.PRNGKey)(np.arange(KEYS)),
    }[kind]()
    drawn = np.array(jax.vmap(lambda key: uniforms_of(key, 10))(keys), float)
    assert drawn.min() > 0 and drawn.max() < 1
    assert min(stats.kstest(column, "uniform").pvalue for column in drawn.T) > 1e-4
    pairs = np.hstack([drawn[:-1], drawn[1:]])
    for values in (pairs, (pairs - 0.5) ** 2):
        assert np.abs(np.corrcoef(values.T) - np.eye(20)).max() < 4.5 / np.sqrt(KEYS)
