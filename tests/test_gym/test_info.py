import gymnasium as gym
import pytest

from commonlaw_gym import FixedInfoKeys


@pytest.mark.parametrize("env_id", ["CommonLaw-v0", "CommonLawShift-v0"])
def test_the_keys_and_their_types_never_change_and_the_values_are_the_env_s(env_id):
    plain, fixed = gym.make(env_id, horizon=3), gym.make(FixedInfoKeys(gym.make(env_id, horizon=3)).spec)
    own, infos = ([env.reset(seed=0)[1], *(env.step([1, 0])[4] for _ in range(3))] for env in (plain, fixed))
    assert len({tuple((key, type(value)) for key, value in info.items()) for info in infos}) == 1
    assert [{key: info[key] for key in each} for info, each in zip(infos, own, strict=True)] == own
    assert infos[-1].keys() == own[-1].keys()
    assert not any(infos[0].values())
