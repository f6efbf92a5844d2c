import copy

import gymnasium as gym
import numpy as np
import pytest

import reference


def played(mode, steps=30, **settings):
    env = gym.make("CommonLaw-v0", render_mode=mode, **settings)
    env.reset(seed=1)
    return env, [env.step([t % 3 == 0, 0]) for t in range(steps)]


@pytest.mark.parametrize("n", [0, 1, 2, 5])
def test_the_text_frame_tells_the_episode(n):
    env, steps = played("ansi", n_features=n)
    visits, loss = sum(step[4]["went_to_court"] for step in steps), -sum(step[1] for step in steps)
    lines = env.render().splitlines()
    assert lines[0] == f"case 30 of 2,000: {visits} litigated, loss {loss:,.1f}"
    assert set("-*O") <= set("".join(lines[1:-2]))


@pytest.mark.parametrize("n", [0, 1, 2, 5])
def test_frames_are_fresh_and_repeatable(n):
    env, _ = played("rgb_array", n_features=n)
    first, twin = env.render(), copy.deepcopy(env)
    env.step([1, 0])
    second = env.render()
    assert (first.shape, first.dtype) == ((480, 480, 3), np.uint8)
    assert (first != second).any()
    assert (first == twin.render()).all()


def test_a_vector_renders_each_slot():
    env = gym.make_vec("CommonLaw-v0", 2, render_mode="ansi", horizon=5)
    env.reset(seed=0)
    single = played("ansi", 0, horizon=5)[0]
    for t in range(8):
        env.step(np.ones((2, 2)))
        single.reset() if t == 5 else single.step([1, 1])
    assert env.render()[1] == single.render() != env.render()[0]


def test_the_human_mode_draws_as_it_steps():
    from matplotlib import pyplot

    env, _ = played("human", steps=2)
    assert pyplot.figure("CommonLaw").texts[0].get_text().startswith("case 2 of")
    assert env.render() is None
    env.close()
    assert not pyplot.fignum_exists("CommonLaw")


@pytest.mark.slow
def test_record_video(tmp_path):
    env = gym.wrappers.RecordVideo(gym.make("CommonLaw-v0", render_mode="rgb_array", horizon=4), str(tmp_path / "v"))
    env.reset(seed=0)
    for _ in range(4):
        env.step([1, 0])
    env.close()
    assert (tmp_path / "v/rl-video-episode-0.mp4").stat().st_size > 5000


def test_a_scene_has_the_rulings_their_weights_and_the_changes_of_rule():
    settings = {"n_features": 1, "rule_lifetime": 10, "precedent_half_life": 6}
    env, _ = played("ansi", **settings)
    model = reference.Reference(1, **settings)
    changes = [0]
    for t in range(30):
        rule = model.rule
        model.step([t % 3 == 0, 0])
        changes += [t + 1] * (rule is not model.rule)
    scene = env.unwrapped.viewer.scenes[0]
    numbers, _, rulings = scene.cases(in_court=True)
    assert rulings == pytest.approx(model.rulings)
    assert scene.cases(in_court=True, after=numbers[2])[0].tolist() == numbers[3:].tolist()
    assert scene.weights(numbers) == pytest.approx(model.weights() * 2 ** (1 / 6))
    assert [case for case, _ in scene.rules] == changes != [0]
