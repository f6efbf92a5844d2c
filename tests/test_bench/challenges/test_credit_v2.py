"""The set ``credit-v2``: its worlds, its proof, its scores and its report."""

from dataclasses import replace
from functools import cache

import gymnasium as gym
import jax
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from commonlaw_agents import make_agent
from commonlaw_agents.planning.induction import Plan
from commonlaw_bench import TASK_SETS, TASKS, Wrapped, challenge, evaluate, exact_values, load_results, run_suite
from commonlaw_bench.challenges import controls
from commonlaw_bench.challenges.budget.meter import Meter
from commonlaw_bench.challenges.plan import Dockets, plan_challenge
from commonlaw_bench.challenges.records import ChallengeResults, Summary
from commonlaw_bench.challenges.rules import RULES
from commonlaw_bench.challenges.summing import why_quick_look
from commonlaw_bench.challenges.training import referee_for
from commonlaw_bench.challenges.training_task import TrainingTask
from commonlaw_bench.report.challenge import challenge_report
from commonlaw_bench.report.files import report_of
from commonlaw_bench.report.latex import as_latex
from commonlaw_bench.suite.tasks import BLIND_LINE
from commonlaw_gym import decode_observation, jax_env
from commonlaw_gym.maths.precedents import areas_of
from support import shipped

TASK = TASKS["credit-v2-128"]
LINE = BLIND_LINE[TASK.name]
SMALL = {"tasks": TASK.name, "seeds": 1, "episodes": 8, "workers": 1}


def task_in(world, track="plain", task=TASK, budget=10**6):
    return TrainingTask(
        task, track, Meter(budget, track != "open", range(2**28), referee_for(task, track, world)), world
    )


def hearing(rulings):
    """The first so many cases of each area."""

    def act(observations):
        seen = decode_observation(observations, TASK.settings(128))
        return (seen.precedents_by_area < rulings)[np.arange(len(observations)), seen.area]

    return act


@cache
def env_in(world):
    return task_in(world).make()


def played_in_the_kernel(world, seed, actions):
    env = env_in(world)
    observations = [env.reset(seed=seed)[0]]
    steps = [env.step(action) for action in actions]
    return np.array(observations + [step[0] for step in steps])[:-1], np.array([step[1] for step in steps])


@jax.jit
def jax_episode(params, key, actions):
    env = jax_env.make(TASK.env_id, horizon=128, **TASK.changes)[0]

    def step(carry, inputs):
        observation, state, reward, *_ = env.step(inputs[0], carry[1], inputs[1], params)
        return (observation, state), (carry[0], reward)

    keys = jax.random.split(key, 129)
    return jax.lax.scan(step, env.reset(keys[0], params), (keys[1:], actions))[1]


@cache
def params_in(world):
    return task_in(world).make_jax(1)[1]


def played_in_jax(world, seed, actions):
    return tuple(map(np.asarray, jax_episode(params_in(world), jax.random.key(seed), actions)))


@pytest.mark.parametrize("played", [played_in_the_kernel, played_in_jax])
@given(worlds=st.permutations(range(4)), seed=st.integers(0, 2**27), heard=st.sets(st.integers(0, 127), max_size=12))
def test_worlds_differ_only_in_the_rewards_of_what_settles_after_a_ruling(played, worlds, seed, heard):
    actions = np.isin(np.arange(128), list(heard)).astype(int)
    (observations, rewards), (other_observations, other_rewards) = (played(each, seed, actions) for each in worlds[:2])
    assert observations.tobytes() == other_observations.tobytes()
    seen = decode_observation(observations, TASK.settings(128))
    follows_a_ruling = (seen.precedents_by_area[range(128), seen.area] > 0) & (actions == 0)
    assert ((rewards != other_rewards) == (follows_a_ruling & np.isin(seen.area, worlds[:2]))).all()


def test_nothing_that_a_learner_a_scored_agent_or_a_wrapper_is_shown_names_the_world(tmp_path):
    shown = set()

    def look(env):
        settings = getattr(env, "unwrapped", env).settings
        shown.add(repr([settings, settings.identity(), settings.cases.follows_law, settings.offline_loss]))
        return env

    def train(task, seed):
        shown.add(
            repr([task, seed, {name: value for name, value in vars(task).items() if name[0] != "_" and name != "out"}])
        )
        assert "world" not in task.out.name
        look(task.make()), look(task.make_vec(2)), look(task.make_jax(1)[0])
        return Wrapped("status-quo", look)

    assert [each["world"] for each in challenge(train, **SMALL, out=tmp_path)["records"] if not each["traceback"]] == [
        0,
        1,
        2,
        3,
    ]
    run_suite(lambda env: look(env) and hearing(1), TASK.name, episodes=2)
    assert (
        len(shown) == 2
        and "'follows_law': 'masked'" in str(shown)
        and "False, " not in str(shown).replace("t': False, ", "")
    )


def test_our_own_solvers_still_know_the_world_and_the_suite_says_so():
    for world in range(4):
        assert exact_values(task_in(world, "open").make()).expected_rulings().argmax() == world
    stored = challenge(lambda task, seed: make_agent("optimal", task.make()), track="open", **SMALL)
    assert [np.flatnonzero(each["rulings"]).tolist() for each in stored["records"]] == [[0], [1], [2], [3]]
    best, blind = run_suite({"optimal": "optimal", "blind": hearing(1)}, TASK.name)["records"]
    assert abs(best["ratio"] - 1) < 4 * best["stderr"] / best["reference"] and best["episodes"] == 2048
    assert "was told which areas follow the law" in best["caveats"][-1] and not blind["caveats"]


def betting_on(areas, task):
    """The best agent for someone who knows only that one of the first so many areas follows the law."""
    settings = task.settings(task.horizon)
    errors = areas_of(settings)[0].errors(np.arange(task.horizon + 1.0))[1]
    settled = errors[0] + (errors - errors[0]) / areas
    plan = Plan(task.horizon, settled, np.full(len(errors), -1.0), settings.costs, None, 1 / 4, errors)

    def act(observations):
        seen = decode_observation(observations, settings)
        rulings = seen.precedents_by_area[np.arange(len(observations)), seen.area]
        return (plan.worth(seen.case_number, 1.0 * rulings) > seen.cost) & (seen.area < areas)

    return act


def test_a_bet_on_three_areas_would_beat_the_line_by_the_interquartile_mean_and_does_not_win():
    bet = betting_on(3, TASKS["credit-v2-512"])
    stored = challenge(lambda *_: bet, "credit-v2-512", workers=1)
    ratios, (summary,) = stored.to_frame()["ratio"], stored["summaries"]
    assert stats.trim_mean(ratios, 0.25) < stored["rival"]["credit-v2-512"] < summary["ratio"]
    assert (summary["ratio"], summary["runs_below"]) == (pytest.approx(ratios.mean()), 6)


@pytest.mark.slow
@pytest.mark.parametrize("name", TASK_SETS["credit-v2"][:3])
def test_the_best_blind_agent_lands_on_the_line_and_does_not_win(name):
    """It is the closest that an entry can come without the rewards after a ruling."""
    task = TASKS[name]
    act = betting_on(4, task)
    stored = challenge(lambda *_: act, name, 1, workers=1)
    frame = stored.to_frame()
    assert (
        abs(frame["ratio"].mean() - stored["rival"][name]) < 4 * frame["stderr"].mean() / task.references[task.horizon]
    )
    assert stored["summaries"][0]["runs_below"] < 4


def test_a2c_on_costs_returns_the_same_agent_in_all_four_worlds_and_a2c_does_not():
    def weights(train, world):
        return torch.nn.utils.parameters_to_vector(train(task_in(world, budget=1024), 0).policy.parameters()).tolist()

    from commonlaw_bench.challenges.baselines import a2c

    first, *others = (weights(controls.a2c_on_costs, world) for world in range(4))
    assert others == [first] * 3 and weights(a2c, 0) != weights(a2c, 1)


def test_the_controls_do_what_their_names_say():
    stored = challenge(["never-hears", "best-average"], **SMALL, steps=2**15)
    rulings = np.reshape([each["rulings"] for each in stored["records"]], (2, 4, 4))
    assert (rulings[0] == rulings[0, 0]).all() and sorted(rulings[0, 0]) == [0, 0, 0, 4]
    assert (rulings[1] == 2 * np.eye(4)).all()
    assert (
        "needs a task with areas"
        in challenge("never-hears", **SMALL | {"tasks": "ladder-32"})["records"][0]["traceback"]
    )


@pytest.mark.parametrize("name", TASK_SETS["credit-v2"])
def test_a_run_near_the_optimum_has_a_standard_error_of_at_most_1_5_percent(name):
    task = TASKS[name]
    score = evaluate("optimal", task.env_id, task.episodes, control_variate=True, horizon=task.horizon, **task.changes)
    assert score.stderr < 0.015 * score.regret and abs(score.regret - task.references[task.horizon]) < 4 * score.stderr


def test_an_agent_under_wrappers_is_scored_as_exactly():
    stacked = Wrapped(lambda rows: hearing(2)(rows[:, -1]), lambda env: gym.wrappers.FrameStackObservation(env, 2))
    bare, wrapped = (challenge(lambda *_, agent=agent: agent, **SMALL).to_frame() for agent in (hearing(2), stacked))
    assert wrapped[["regret", "stderr"]].values == pytest.approx(bare[["regret", "stderr"]].values)
    assert "plain mean" not in str(wrapped["caveats"].tolist())


def test_a_wrapper_that_shows_the_rewards_gets_the_plain_mean():
    class ShowsReward(gym.Wrapper):
        def step(self, action):
            observation, reward, *rest = self.env.step(action)
            return np.append(observation[:-1], np.float32(reward)), reward, *rest

    with pytest.warns(UserWarning) as caught:
        score = evaluate(
            lambda rows: 0 * rows[:, 0],
            TASK.env_id,
            2,
            wrap=ShowsReward,
            control_variate=True,
            horizon=9,
            **TASK.changes,
        )
    assert score.estimator == "plain mean" and "without wrappers" in str(caught[0].message)


def test_a_run_counts_only_if_it_is_below_the_line_by_twice_its_standard_error():
    noise = np.tile([-0.1, 0.1], 50)
    ratios = LINE - stats.sem(noise) * np.array([[1.9], [2.1], [30], [-1]]) + noise
    regrets = {(TASK.name, 128): ratios * TASK.references[128]}
    assert RULES["credit-v2"].summary("mine", TASK.name, regrets, [TASK]).runs_below == 2


@pytest.mark.parametrize(
    ("below", "said"),
    [
        ([8, 8, 8, 8], "It wins every rung up to 8,192 cases. All its runs are clearly below the blind line."),
        (
            [8, 7, 8, 8],
            "It wins every rung up to 128 cases. At 512 cases, 7 of its 8 runs are clearly below the blind line.",
        ),
        ([0, 8, 8, 8], "It wins no rung. At 128 cases, 0 of its 8 runs"),
        ([None, 8, 8, 8], "It wins no rung. It has no score at 128 cases"),
    ],
)
def test_the_finding_is_the_longest_horizon_up_to_which_every_rung_is_won(below, said):
    results = shipped("best-average", "credit-v2")
    counts = zip(TASK_SETS["credit-v2"], below, strict=True)
    summaries = [
        Summary("best-average", task, 1.2, [1.1, 1.3], True, count) for task, count in counts if count is not None
    ]
    assert challenge_report(replace(results, summaries=summaries)).finding[-1].startswith(said)


def test_the_report_shows_every_run_and_marks_its_intervals_as_rough():
    results = shipped("best-average", "credit-v2")
    report = challenge_report(results)
    ratios, intervals, runs = report.tables
    assert "(rough interval" in report.finding[0] and all(cell.endswith("(8/8)") for cell in ratios.rows[0][2:])
    assert all(row[3].endswith("(rough)") for row in intervals.rows) and len(intervals.rows[0][4].split()) == 8
    assert [row[0] for row in runs.rows[:8]] == [
        f"best-average, seed {seed} in world {world}" for seed in (0, 1) for world in range(4)
    ]
    _, rulings, *_ = report.figures()
    assert [bar.get_height() for bar in rulings.figure.axes[3].patches] == pytest.approx([2, 0, 0, 0, 3, 0, 0, 0])


@pytest.mark.parametrize("tasks", ["ladder-32", "credit-64", TASK.name])
def test_a_quick_look_claims_no_win(tasks):
    report = report_of(challenge(lambda *_: "optimal", tasks, 1, "open", episodes=256, workers=1))
    assert (
        report.finding[-1].endswith("A quick look claims no win.")
        and ", above its interval" in report.finding[-1]
        and "clearly" not in str(report.finding)
    )


def test_none_asks_for_each_task_s_own_numbers_and_a_number_is_taken_as_it_is():
    def sizes(seeds, episodes):
        runs = plan_challenge(
            "threshold-search", ["credit-64", "credit-v2-512"], seeds, "plain", 2**20, Dockets(episodes=episodes)
        )
        last = {run.task.name: (run.seed + 1, run.dockets.count(run.task)) for run in runs}
        return list(last.values()), why_quick_look([run.blank_result() for run in runs], TASKS)

    assert sizes(seeds=None, episodes=None) == ([(5, 512), (2, 1024)], [])
    assert sizes(seeds=5, episodes=2048) == ([(5, 2048)] * 2, ["2,048 episodes, not 512", "2,048 episodes, not 1,024"])
    assert sizes(seeds=2, episodes=None)[1] == ["2 of at least 5 seeds"]
    stored = run_suite("status-quo", "credit-64", episodes=2048)
    assert stored["records"][0]["episodes"] == 2048 and "quick look" in report_of(stored).title


def test_a_task_of_your_own_may_have_worlds(tmp_path):
    own = replace(TASK, name="mine", worlds=TASK.worlds[1:3], episodes=16)
    challenge(lambda *_: hearing([0, 2, 0, 0]), own, workers=1, out=tmp_path)
    results = ChallengeResults.from_document(load_results(tmp_path))
    assert [each.ratio < 2 for each in results.records] == [True, False] * 5 and not results.quick_look
    assert results.summaries[0].ratio == pytest.approx(np.mean([each.ratio for each in results.records]))


def test_in_jax_the_worlds_share_their_code_and_the_oracle_pays_by_each_one_s_own_table():
    traces = []

    @jax.tree_util.Partial(jax.jit, static_argnums=0)
    def played(env, params, actions):
        def step(carry, inputs):
            observation, state, reward, *_ = env.step(inputs[0], carry[1], inputs[1], params)
            return (observation, state), (carry[0], reward)

        traces.append(env)
        keys = jax.random.split(jax.random.key(0), 129)
        return jax.lax.scan(step, env.reset(keys[0], params), (keys[1:], actions))[1]

    actions = np.arange(128) % 3 == 0
    for world in range(4):
        observations, rewards = map(np.asarray, played(*task_in(world, "oracle").make_jax(128), actions))
        advantages = exact_values(TASK.settings(128, world)).advantage(observations)
        assert rewards == pytest.approx(-abs(advantages) * (actions != (advantages > 0)), abs=1e-5)
    assert len(traces) == 1 and task_in(0).make_jax(1)[0] == task_in(3, task=TASKS["credit-v2-512"]).make_jax(1)[0]


def test_shared_code_cannot_take_one_world_s_numbers_for_all():
    env, params = task_in(1).make_jax(1)
    assert env.default_params.follows_law.tolist() == params.follows_law.tolist()
    for read in (env.reset, lambda key: env.settings.horizon):
        with pytest.raises(ValueError, match="Pass it the params"):
            jax.jit(read)(jax.random.key(0))


def test_the_figure_draws_the_entries_the_best_shipped_learner_and_the_lines_and_no_two_alike():
    report = challenge_report(shipped("a2c", "credit-v2"))
    (plot := next(iter(report.figures()))).encode("png")
    (legend,) = plot.figure.legends
    assert [text.get_text() for text in legend.texts] == [
        "a2c",
        "jax-ppo-searched-v2 (shipped)",
        "the blind line",
        "optimum",
    ]
    assert len({(each.get_color(), each.get_linestyle()) for each in legend.legend_handles}) == 4
    assert len(report.tables[0].rows) > 11  # It is not shown again as a shipped entry.


def test_the_caption_is_short_and_each_caveat_is_said_once():
    entries = {name: lambda *_: Wrapped("random", lambda env: env) for name in "ab"}
    report = report_of(challenge(entries, [TASK.name, "ladder-32"], 1, episodes=4, workers=1))
    latex = as_latex(report.tables[0], report.caveats)
    (caption,) = (line for line in latex.splitlines() if "caption" in line)
    assert len(caption.split()) < 70
    assert latex.count("it took no step") == latex.count("a and b: it took no step") == 1
    assert latex.count("the plain mean was used") == latex.count("a on ladder-32 with seed 0 and b on ladder-32") == 1


def test_an_own_task_may_have_its_cases_in_its_worlds_alone(tmp_path):
    areas = {"kind": "areas", "stakes": [3, 3]}
    worlds = tuple({"cases": areas | {"follows_law": flags}} for flags in ([True, False], [False, True]))
    own = replace(TASK, name="mine", references={32: 1.0}, changes={"mechanism": "compel"}, worlds=worlds, episodes=4)
    stored = challenge("status-quo", own, out=tmp_path, workers=1)
    assert stored["request"]["own_tasks"]["mine"]["offline_loss"] == pytest.approx(9 * (1 + 32 / 2 * 9 / 12))
    assert len(stored["optimal_rulings"]["mine"]) == 2 and (tmp_path / "rulings.png").exists()


def test_work_of_many_days_is_refused_with_an_estimate(cli):
    result = cli("challenge --algo best-average --tasks credit-v2-8192 --episodes 1048576 --seeds 1000")
    assert result.code == 2 and "takes one core at least 34.4 days" in result.err
