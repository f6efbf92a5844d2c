"""The env in JAX, against the reference model on the same draws, and against the kernel over whole episodes."""

import copy
from functools import cache, partial

import gymnasium as gym
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnax.environments import spaces as gymnax_spaces
from gymnax.wrappers import FlattenObservationWrapper, GymnaxToGymWrapper, LogWrapper
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import reference
from commonlaw_bench import TASK_SETS, TASKS, evaluate, exact_regret
from commonlaw_gym import Settings, decode_observation, jax_env
from commonlaw_gym.common.checks import UnsupportedSettings
from commonlaw_gym.jax_env.env import Case, start
from commonlaw_gym.jax_env.params import offline_loss_of
from support import run_python, some_actions

AREAS = {"kind": "areas", "stakes": [0.5, 2, 9], "shares": [0.5, 0.3, 0.2]}
# These decide what is compiled. Hypothesis varies the numbers, which travel in the params.
SHAPES = [
    {"n_features": 0, "mechanism": "compel", "observe_horizon": False},
    {"n_features": 1, "mechanism": "subsidy", "observe_cost": False},
    {"n_features": 4, "mechanism": "both"},
    {"cases": AREAS, "mechanism": "both"},
    {"cases": AREAS | {"follows_law": [False, True, False]}, "mechanism": "compel"},
    {"cases": AREAS | {"follows_law": [True, False, False]}, "mechanism": "compel", "observe_settlement": False},
]
NUMBERS = st.fixed_dictionaries(
    {
        "horizon": st.integers(1, 25),
        "max_award": st.floats(0.5, 20),
        "noise_std": st.floats(0, 5),
        "costs": st.sampled_from([{"kind": "uniform", "low": 0.5, "high": 4}, {"kind": "fixed", "value": 1}]),
    }
)


@cache
def compiled(shape):
    env, _ = jax_env.make(**SHAPES[shape])
    return jax.jit(env.transition), jax.jit(env.observe)


def drawn_by(model):
    """The reference's case at hand, in the form that the transition takes."""
    if isinstance(model, reference.AreasReference):
        area, x, stake = model.area(), [1], model.stakes[model.area()]
    else:
        area, x, stake = 0, model.case(), 1
    noise = reference.Reference.noise(model) / (model.noise_std or 1)
    assert model.noise() == pytest.approx(stake * model.noise_std * noise)
    return Case(np.int32(area), np.float32(x), np.float32(model.cost()), np.float32(noise))


@pytest.mark.parametrize("shape", range(len(SHAPES)))
@given(numbers=NUMBERS, seed=st.integers(0, 2**32))
def test_the_transition_is_the_reference_s_on_the_same_draws(shape, numbers, seed):
    settings = SHAPES[shape] | numbers
    env, params = jax_env.make(**settings)
    transition, observe = compiled(shape)
    if "cases" in settings:
        model = reference.AreasReference(seed, offline_loss=env.settings.offline_loss, **settings)
        rules = (model.rule[:-1] / model.stakes)[:, None]
    else:
        model = reference.Reference(seed, offline_loss=env.settings.offline_loss, **settings)
        rules = model.rule[None]
    state = start(jnp.float32(rules), drawn_by(model), params)
    close = partial(pytest.approx, rel=2e-3, abs=2e-3)
    for action in some_actions(env.action_space(), model.horizon, seed):
        assert np.asarray(observe(state, params)) == close(model.observation())
        _, wanted_reward, wanted_done, wanted_info = model.step(action)
        state, reward, done, info = transition(state, action, drawn_by(model), params)
        assert (float(reward), bool(done)) == (close(wanted_reward), wanted_done)
        assert {key: value.item() for key, value in info.items()} == close({"regret": 0} | wanted_info)


def played(env, params, policy, episodes, steps=None, seed=0):
    """Each step's observation, reward, done and info, on the axes (episode, step)."""

    def episode(key):
        def step(carry, key):
            observation, state, reward, done, info = env.step(key, carry[1], policy(carry[0]), params)
            return (observation, state), (carry[0], reward, done, info)

        keys = jax.random.split(key, (steps or env.settings.horizon) + 1)
        return jax.lax.scan(step, env.reset(keys[0], params), keys[1:])[1]

    return jax.tree.map(np.asarray, jax.jit(jax.vmap(episode))(jax.random.split(jax.random.key(seed), episodes)))


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{"n_features": 0}, {"cases": AREAS}], ids=["constant", "areas"])
def test_whole_episodes_have_the_exact_regret(settings):
    env, params = jax_env.make(horizon=50, **settings)
    *_, info = played(env, params, lambda _: jnp.zeros(2), 16384)
    regrets = info["regret"][:, -1]
    assert abs(regrets.mean() - exact_regret("status-quo", "CommonLaw-v0", horizon=50, **settings)) < 4 * stats.sem(
        regrets
    )


@pytest.mark.slow
def test_episodes_with_features_are_distributed_as_the_kernel_s_and_so_are_those_after_a_reset():
    def policy(observations):  # It reads the features, the cost and the settlement.
        offer = observations[..., 0] + observations[..., 4] - observations[..., 3]
        return observations[..., :2] * 0 + offer[..., None] * np.float32([0, 1])

    settings = {"horizon": 20, "n_features": 3}
    observations, _, dones, info = played(*jax_env.make(**settings), policy, 8192, steps=40)
    assert (dones == (np.arange(40) % 20 == 19)).all()
    kernel = evaluate(policy, episodes=8192, **settings)
    envs = gym.make_vec("CommonLaw-v0", 8192, **settings)
    first = envs.reset(seed=0)[0]
    truths = envs.step(policy(first))[4]["true_award"]
    for begun in (0, 20):
        assert stats.ks_2samp(info["regret"][:, begun + 19], kernel.regrets).pvalue > 1e-3
        assert stats.ks_2samp(info["true_award"][:, begun], truths).pvalue > 1e-3
        assert min(stats.ks_2samp(observations[:, begun, :4], first[:, :4]).pvalue) > 1e-3
        assert observations[0, begun, 4:] == pytest.approx(first[0, 4:])
    assert abs(np.corrcoef(info["true_award"][:, :20].mean(1), info["true_award"][:, 20:].mean(1))[0, 1]) < 4 / 90


@pytest.mark.slow
@pytest.mark.parametrize("n", [0, 2, 10])
def test_float32_keeps_the_law_and_the_total_loss_after_20_000_rulings(n):
    env, params = jax_env.make("CommonLawCompel-v0", n_features=n, horizon=20_001)

    def episode(key):
        def step(state, key):
            _, after, reward, _, _ = env.step(key, state, 1, params)
            return after, (state.case.x, state.case.noise, reward)

        keys = jax.random.split(key, 20_001)
        return jax.lax.scan(step, env.reset(keys[0], params)[1], keys[1:])

    states, steps = jax.tree.map(np.float64, jax.jit(jax.vmap(episode))(jax.random.split(jax.random.key(0), 8)))
    for k, (cases, noise, rewards) in enumerate(zip(*steps, strict=True)):
        exact = np.linalg.lstsq(cases, cases @ states.rules[k, 0] + noise)[0]
        inverse = np.linalg.inv(cases.T @ cases)
        root = states.laws.root[k, 0]
        assert (abs(states.laws.coefficients[k, 0] - exact) < 0.01 * np.sqrt(np.diag(inverse))).all()
        assert np.diag(root.T @ root) == pytest.approx(np.diag(inverse), rel=1e-3)
        assert states.total_loss[k] == pytest.approx(-rewards.sum(), rel=2e-7)


@pytest.mark.slow
def test_a_case_that_repeats_a_precedent_teaches_no_new_direction():
    env, params = jax_env.make("CommonLawCompel-v0", n_features=1)
    case = Case(jnp.int32(0), jnp.float32([0.3, 1]), jnp.float32(3), jnp.float32(1))
    state = start(jnp.float32([[0, 1]]), case, params)
    for _ in range(2):
        state, *_ = env.transition(state, 1, case._replace(noise=jnp.float32(0)), params)
    seen = decode_observation(env.observe(state, params), env.settings)
    assert (seen.settlement, seen.error_bound) == pytest.approx((1.5, 0.5**0.5))


@pytest.mark.parametrize(("cost", "heard"), [(1, 5), (0.2, 101)])
def test_a_tie_goes_to_court(cost, heard):
    env, params = jax_env.make("CommonLawConstant-v0", horizon=150, costs={"kind": "fixed", "value": cost})
    assert played(env, params, lambda _: jnp.zeros(2), 1)[3]["went_to_court"].sum() == heard


@pytest.mark.slow
def test_an_offer_for_the_largest_cost_brings_it_to_court():
    env, params = jax_env.make("CommonLawSubsidy-v0", horizon=300, costs={"kind": "fixed", "value": 7})
    column = env.observation_names.index("error_bound")
    assert played(env, params, lambda seen: (7 - 2 * 3 * seen[column, None]) / 7, 16)[3]["went_to_court"].all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mechanism", "action"),
    [("compel", 2), ("compel", -1), ("compel", 0.5), ("compel", np.nan), ("both", [np.nan, 0]), ("subsidy", [np.inf])],
)
def test_an_action_that_the_gym_refuses_is_worse_than_any_other_and_spoils_one_episode(mechanism, action):
    single = gym.make("CommonLaw-v0", mechanism=mechanism)
    single.reset()
    with pytest.raises(ValueError, match="the action must be"):
        single.step(action)
    env, params = jax_env.make(horizon=2, mechanism=mechanism)
    step = jax.jit(env.step)
    state = env.reset(jax.random.key(0), params)[1]
    found = []
    for t, each in enumerate(np.float32([action, *3 * [np.zeros_like(action)]])):
        observation, state, reward, _, info = step(jax.random.key(t + 1), state, each, params)
        assert env.observation_space().contains(np.asarray(observation))
        found.append([reward, info["regret"]])
    assert found[0][0] == -np.inf and found[1][1] == np.inf and np.isfinite(found[2:]).all()


def test_a_batch_of_actions_without_vmap_is_refused():
    env, _ = jax_env.make()
    with pytest.raises(ValueError, match=r"shape \(2,\), got \(5, 2\)"):
        env.step(jax.random.key(0), env.reset(jax.random.key(0))[1], jnp.zeros((5, 2)))


@pytest.mark.parametrize("name", ["flagship", "subsidy", "anytime", *TASK_SETS["ladder"], *TASK_SETS["credit"]])
def test_it_has_the_gym_s_spaces_and_names(name):
    task = TASKS[name]
    env, params = jax_env.make(task.env_id, horizon=task.horizon, **task.changes)
    single = gym.make(task.env_id, horizon=task.horizon, **task.changes).unwrapped
    assert (env.observation_space(params), env.action_space(params)) == (single.observation_space, single.action_space)
    assert env.observation_names == single.observation_names and params.max_steps_in_episode == task.horizon
    assert single.action_space.contains(np.asarray(env.action_space(params).sample(jax.random.key(0)))[()])


def test_it_stays_in_float32_where_jax_defaults_to_64_bits():
    with jax.enable_x64():
        for settings in SHAPES:
            env, params = jax_env.make(**settings)
            key = jax.random.key(0)
            state = jax.eval_shape(env.reset, key, params)[1]
            stepped = jax.eval_shape(env.step, key, state, env.action_space().sample(key), params)
            assert stepped[1] == state
            assert {str(each.dtype) for each in jax.tree.leaves(stepped)} == {"float32", "int32", "bool"}


def test_envs_are_equal_only_if_their_settings_are():
    env, _ = jax_env.make(horizon=9)
    assert len({env, copy.deepcopy(env), jax_env.make(horizon=9)[0], jax_env.make(horizon=10)[0]}) == 2


@pytest.mark.parametrize(
    "change",
    [
        {"cases": "shift"},
        {"costs": {"kind": "sequence", "values": [1, 2]}},
        {"learner": "norm-constrained"},
        {"error_bound": "uniform"},
        *({name: 1} for name in ("subsidy_weight", "compulsion_penalty", "cost_correlation", "subsidy_budget")),
        *({name: 9} for name in ("rule_lifetime", "precedent_half_life")),
    ],
    ids=str,
)
def test_any_other_setting_is_refused_by_name(change):
    with pytest.raises(UnsupportedSettings, match=f"it needs {next(iter(change))}="):
        jax_env.make(**change)


def test_the_package_loads_no_jax_and_says_what_to_install_without_it():
    code = "import sys, commonlaw_gym; assert 'jax' not in sys.modules; sys.modules['jax'] = None"
    assert "Run: pip install 'jax>=0.4.35' 'optax" in run_python("-c", f"{code}; import commonlaw_gym.jax_env").stderr


def offline_loss_in(env, params):
    """What the env subtracts from the loss in its last step."""
    state = env.reset(jax.random.key(0), params)[1]._replace(case_number=jnp.int32(params.max_steps_in_episode))
    _, reward, _, info = env.transition(state, jnp.zeros(env.action_space().shape), state.case, params)
    return -reward - info["regret"] * params.max_steps_in_episode


@pytest.mark.parametrize("shape", [0, 2, 4])
def test_edited_params_have_the_regret_of_those_settings(shape):
    env, params = jax_env.make(**SHAPES[shape], horizon=50)
    numbers = [(3, 3, 50), (0.2, 3, 400), (30, 2, 20), (1, 0.1, 99)]
    noise, award, horizon = map(jnp.array, zip(*numbers, strict=True))
    edited = lambda *each: params.replace(noise_std=each[0], max_award=each[1], max_steps_in_episode=each[2])  # noqa: E731
    found = jax.jit(jax.vmap(lambda *each: offline_loss_in(env, edited(*each))))(noise, award, horizon)
    made = [Settings.parse(**SHAPES[shape], noise_std=s, max_award=a, horizon=t).offline_loss for s, a, t in numbers]
    assert np.asarray(found) == pytest.approx(made, rel=1e-3)


@pytest.mark.parametrize(
    ("horizon", "edit"),
    [(5, {"noise_std": 0.5}), (50, {"max_steps_in_episode": 5}), (2000, {"max_award": 1e6}), (50, {"shares": [0.5]})],
)
def test_an_edit_whose_regret_is_not_known_gives_nan(horizon, edit):
    env, params = jax_env.make(horizon=horizon)
    assert np.isfinite(offline_loss_of(params, 2, False)) and np.isnan(
        offline_loss_of(params.replace(**edit), 2, False)
    )
    with pytest.raises(ValueError, match="unknown field of params 'noise'"):
        env.default_params.replace(noise=1)


@pytest.mark.parametrize(
    "edit", [{"noise_std": -1.0}, {"max_cost": 1.0}, {"min_cost": -1.0}, {"max_award": -3.0}, {"stakes": [-1.0]}]
)
def test_numbers_that_gym_make_would_refuse_give_nan(edit):
    assert np.isnan(offline_loss_of(jax_env.make()[1].replace(**edit), 2, False))


@pytest.mark.parametrize("name", ["shares", "stakes", "follows_law"])
def test_each_area_needs_its_own_number(name):
    env, params = jax_env.make(cases={"kind": "areas", "stakes": [1, 2, 3]})
    with pytest.raises(ValueError, match=f"params.{name} must have one entry for each of the 3 areas"):
        env.reset(jax.random.key(0), params.replace(**{name: [1.0]}))


def test_a_horizon_that_is_cut_below_the_case_at_hand_ends_the_episode_without_a_regret():
    env, params = jax_env.make(horizon=50)
    state = jax.jit(env.reset)(jax.random.key(0), params)[1]._replace(case_number=jnp.int32(40))
    *_, done, info = jax.jit(env.step)(jax.random.key(1), state, jnp.zeros(2), params.replace(max_steps_in_episode=30))
    assert done and np.isnan(info["regret"])


def test_what_float32_cannot_hold_is_refused_and_what_it_can_is_not():
    for settings in ({"max_award": 1e6}, {"max_award": 1e7, "noise_std": 0}, {"max_award": 100, "horizon": 10**6}):
        with pytest.raises(UnsupportedSettings, match="float32 cannot keep the law exact"):
            jax_env.make(**settings)
    for settings in ({"max_award": 1e6, "noise_std": 1e5}, {"noise_std": 0}, {"horizon": 10**6}):
        assert jax_env.make(**settings)[1].max_award == settings.get("max_award", 3)


@pytest.mark.slow
def test_at_the_limit_of_float32_the_law_is_still_within_half_a_standard_error():
    env, params = jax_env.make("CommonLawCompel-v0", n_features=0, horizon=2000, max_award=8000)
    *_, info = played(env, params, lambda _: 1, 2048)
    errors = info["squared_error"][:, -1] * 2000
    assert errors.mean() < 1.25 and abs(errors.mean() - 1) < 4 * stats.sem(errors)


@pytest.mark.parametrize("mechanism", ["compel", "both"])
def test_a_space_holds_its_samples_and_nothing_else_under_jit_too(mechanism):
    env, _ = jax_env.make(mechanism=mechanism)
    for space in (env.action_space(), env.observation_space()):
        sample = space.sample(jax.random.key(0))
        for contains in (space.contains, jax.jit(space.contains)):
            assert contains(sample) and sample in space
            assert not any(map(contains, [sample + 3, sample - 3, sample * jnp.nan, jnp.stack([sample, sample])]))
    assert not env.action_space().contains(0.5)


@pytest.mark.slow
@pytest.mark.parametrize("mechanism", ["compel", "subsidy"])
def test_gymnax_s_wrappers_take_it(mechanism):
    plain, params = jax_env.make(horizon=7, mechanism=mechanism)
    env = LogWrapper(FlattenObservationWrapper(jax_env.for_gymnax(plain)))
    assert env.observation_space(params).shape == plain.observation_space().shape and env.name == "CommonLaw"
    assert env.num_actions == (2 if mechanism == "compel" else 1)
    action = env.action_space(params).sample(jax.random.key(0))
    assert isinstance(env.action_space(params), gymnax_spaces.Discrete if mechanism == "compel" else gymnax_spaces.Box)

    def steps_of(env):
        def step(state, key):
            observation, state, *rest = env.step(key, state, action, params)
            return state, (observation, *rest)

        keys = jax.random.split(jax.random.key(0), 8)
        return jax.tree.map(np.asarray, jax.lax.scan(step, env.reset(keys[0], params)[1], keys[1:])[1])

    observations, rewards, terminated, truncated, info = steps_of(env)
    wanted = steps_of(jax_env.for_gymnax(plain, five_values=True))
    assert observations == pytest.approx(wanted[0]) and (terminated == wanted[2]).all() and not truncated.any()
    assert info["returned_episode_returns"][-1] == pytest.approx(wanted[1].sum()) == rewards.sum()
    elapsed = plain.observation_names.index("elapsed")
    assert (
        info["final_observation"][:, elapsed] == pytest.approx(np.arange(1, 8) / 7) and observations[-1, elapsed] == 0
    )
    assert info["discount"].tolist() == [1] * 6 + [0]


def test_gymnax_s_gym_wrapper_compiles_a_step_once(monkeypatch):
    plain, params = jax_env.make(horizon=11)
    transition, traces = plain.transition, []
    monkeypatch.setattr(plain, "transition", lambda *arguments: traces.append(1) or transition(*arguments))
    env = GymnaxToGymWrapper(jax_env.for_gymnax(plain), params)
    env.reset()
    assert [bool(env.step(np.zeros(2))[2]) for _ in range(11)] == [False] * 10 + [True] and len(traces) == 1


def test_rejax_s_squeezed_action_is_taken_and_the_bounds_fit_a_static_field():
    plain, params = jax_env.make("CommonLawSubsidy-v0")
    env, key = jax_env.for_gymnax(plain, five_values=True), jax.random.key(0)
    assert env.step(key, env.reset(key, params)[1], jnp.float32(0.4), params)[4]["subsidy"] == 2
    space = env.action_space(params)
    assert {(space.low, space.high)} == {(-1.0, 1.0)}  # A set holds only what can be hashed.
