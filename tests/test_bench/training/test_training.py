import json
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import psutil
import pytest
from scipy import stats
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from commonlaw_agents import make_agent
from commonlaw_agents.sb3 import load_model
from commonlaw_bench import TASKS, evaluate, load_results
from commonlaw_bench.cli.options import EnvFlags
from commonlaw_bench.cli.training import TrainingFlags
from commonlaw_bench.scoring.grid import grid
from commonlaw_bench.training import recipes, stage, tune
from commonlaw_bench.training.envs import make_env
from commonlaw_bench.training.folder import RunFolder
from commonlaw_bench.training.recipes import as_toml, make_plan
from commonlaw_gym import ScaleFreeObservation, Settings
from commonlaw_gym.tables.model import Fit
from support import STORED, some_actions

TINY = "--set horizon=40 --param n_envs=16 --param batch_size=128 --param net_arch=[8]"


def curves(run):
    found = [json.loads(path.read_text()) for path in sorted(Path(run).glob("seed-*/curve.json"))]
    return [[{**point, "seconds": 0} for point in curve["points"]] for curve in found]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("algorithm", "env_id", "more"),
    [
        ("ppo", "CommonLaw-v0", TINY),
        ("a2c", "CommonLawCompel-v0", "--set horizon=40 --param n_envs=16"),
        ("dqn", "CommonLawCompel-v0", f"{TINY} --param learning_starts=500"),
        ("sac", "CommonLawSubsidy-v0", f"{TINY} --param learning_starts=3000"),
    ],
)
def test_each_algorithm_trains_into_a_run_that_bench_takes(cli, algorithm, env_id, more):
    assert cli(f"train --algo {algorithm} --env {env_id} --steps 4096 --seeds 2 --workers 1 --out run", more).code == 0
    assert {path.name for path in Path("run/seed-1").iterdir()} == {
        "model.zip",
        "curve.json",
        "tensorboard",
        *["normalisation.json"] * (algorithm != "ppo"),
    }
    logged = EventAccumulator("run/seed-1/tensorboard").Reload().Scalars("validation/regret_sampled")
    assert sorted(event.step for event in logged) == [2048, 4096]
    cli(f"bench --env {env_id} --set horizon=40 --agents run,status-quo --episodes 32 --workers 1 --out out")
    records = {record["agent"]: record for record in load_results("out")["records"]}
    actions = {label: record["actions"] for label, record in records.items() if label != "status-quo"}
    greedy = "run" if algorithm == "dqn" else "run (deterministic)"  # DQN has no policy to sample from.
    assert actions == {"run": "sampled", greedy: "deterministic"}
    model = load_model("run/seed-1", gym.make(env_id))
    assert records[greedy]["seed_regrets"][1] == evaluate(model, env_id, 32, horizon=40, deterministic=True).regret
    assert records["run"]["difference"] == pytest.approx(records["run"]["regret"] - records["status-quo"]["regret"])
    assert Path("out/learning.png").exists()
    assert "does not fit" in cli("bench --env CommonLawAnytime-v0 --agents run").err


@pytest.mark.slow
def test_ppo_really_learns(cli):
    cli(
        "train --env CommonLawConstant-v0 --set horizon=300 --steps 250000",
        "--param n_envs=128 --param n_steps=32 --param batch_size=1024 --out run",
    )
    agent = load_model("run/seed-0", gym.make("CommonLawConstant-v0"), seed=0)
    trained, paper = (evaluate(each, "CommonLawConstant-v0", horizon=300) for each in (agent, "explore-then-commit"))
    assert trained.minus(paper).high < -0.2 * paper.regret


def stop_at_first_checkpoint(command, out, stop):
    process = subprocess.Popen(
        [sys.executable, "-m", "commonlaw_bench", *command.split(), "--workers", "2", "--out", out],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while process.poll() is None and not list(Path(out).glob("*/checkpoint.zip")):
        time.sleep(0.01)
    children = psutil.Process(process.pid).children()
    process.send_signal(stop)
    assert "Traceback" not in process.communicate(timeout=120)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, 1)[1])


@pytest.mark.slow
def test_a_stopped_run_resumes_to_the_same_result(cli):
    mixture = "--mix horizon=20,40,60 --mix n_features=0,3 --param members=4 --param stages=8"
    command = f"train --steps 16384 --seeds 2 {TINY} {mixture}"
    assert cli(command, "--workers 1 --out whole").code == 0
    assert len(curves("whole")[1]) == 8
    for stop in (signal.SIGINT, signal.SIGKILL):
        stop_at_first_checkpoint(command, stop.name, stop)
        assert "unfinished" in cli("bench --agents", stop.name).err
        assert cli(command, "--workers 1 --out", stop.name).code == 0
        assert curves(stop.name) == curves("whole"), stop.name


def test_a_run_takes_more_seeds_but_no_other_settings(cli):
    command = f"train --steps 1024 --out run --workers 1 {TINY}"
    cli(command)
    written = Path("run/seed-0/model.zip").stat().st_mtime_ns
    assert "noise_std=1.0, not 2.0" in cli(command, "--set noise_std=2").err
    cli(command, "--seeds 2")
    assert Path("run/seed-0/model.zip").stat().st_mtime_ns == written
    assert curves("run")[0] != curves("run")[1]


def test_tune_writes_hyperparameters_that_train_takes(cli):
    assert cli(f"tune --steps 1024 --trials 5 --workers 1 --param gamma=0.5 --out tuned {TINY}").code == 0
    scores = [float(np.load(path)["regret"]) for path in Path("tuned/pieces").iterdir()]
    cli("train --set horizon=40 --hyperparams tuned/best.toml --out run")
    assert len(set(scores)) == 5
    assert curves("run")[0][0]["sampled"] == min(scores)
    assert json.loads(Path("run/run.json").read_text())["plan"]["hyperparams"]["gamma"] == 0.5


def test_hiding_nothing_keeps_today_s_recipe_and_a_tuned_file_keeps_its_view(tmp_path):
    def view_under(file, changes):
        return make_plan("ppo", "CommonLaw-v0", Settings.parse(), file, changes).get("view")

    own = make_plan("ppo", "CommonLaw-v0", Settings.parse(), None, {"view": "own"})
    (today := tmp_path / "today.toml").write_text(as_toml(own))
    (older := tmp_path / "older.toml").write_text(as_toml(own).replace('view = "own"', ""))
    assert [view_under(None, {"hide": []}), view_under(today, {}), view_under(older, {})] == [
        "scale-free",
        "own",
        "own",
    ]


@pytest.mark.parametrize(
    ("env_id", "more"),
    [
        ("CommonLaw-v0", "--param hide=[]"),
        ("CommonLaw-v0", "--mix n_features=0,5"),
        ("CommonLawCompel-v0", "--param action_bias=0"),
        ("CommonLawSubsidy-v0", "--param view=own"),
        ("CommonLawAnytime-v0", ""),
    ],
)
def test_an_export_acts_as_its_model(cli, env_id, more):
    cli(f"train --steps 2048 --out run --env {env_id} {more} {TINY}")
    assert cli("export run --out policy.npz").code == 0
    env = gym.make_vec(env_id, 200, horizon=70, cost_scale=2)
    agents = (make_agent("ppo", env, 0, weights="policy.npz"), load_model("run/seed-0", env, 1))
    env.reset(seed=0)
    observations = [env.step(actions)[0] for actions in some_actions(env.action_space, 9)][-1]
    ours, theirs = (agent.predict(observations, deterministic=True)[0] for agent in agents)
    assert ours == pytest.approx(theirs, abs=1e-5)
    draws = [agent.predict(np.tile(observations[0], (5000, 1)))[0] for agent in agents]
    assert np.all(stats.ks_2samp(*draws).pvalue > 1e-4)


def test_weights_that_knew_the_horizon_are_refused_without_it(cli):
    cli(f"train --steps 1024 --out run {TINY}"), cli("export run --out policy.npz")
    with pytest.raises(ValueError, match="need observe_horizon=True"):
        make_agent("ppo", gym.make("CommonLawAnytime-v0"), weights="policy.npz")


def test_a_mixture_gives_each_slot_its_settings_and_every_member_its_turn():
    mixture = grid("CommonLaw-v0", {}, {"horizon": [3, 5], "settings": [{"n_features": 0}, {"noise_std": 2}, {}]})
    plan = make_plan("ppo", "CommonLaw-v0", Settings.parse(), None, {"members": 2, "n_envs": 5}, mixture)
    dealt = [settings for k in range(3) for settings in plan.members(7, k)]
    assert sorted(map(id, dealt)) == sorted(id(point.settings) for point in mixture)
    members = [mixture[0].settings, mixture[4].settings]
    env = make_env(plan, members, {})
    env.seed(10), env.reset()
    steps = [env.step(np.zeros((5, 2))) for _ in range(5)]
    for slot, settings in enumerate([members[0]] * 3 + [members[1]] * 2):
        alone = gym.make("CommonLaw-v0", **settings.keywords())
        alone.reset(seed=10 + slot)
        last = [alone.step([0, 0]) for _ in range(settings.horizon)][-1]
        assert steps[settings.horizon - 1][3][slot]["regret"] == last[4]["regret"]


@pytest.mark.slow
def test_a_task_is_trained_by_name_and_joins_the_suite(cli):
    small = "--steps 512 --param n_envs=8 --param batch_size=64 --param stagger=5"
    assert cli("train --task wide --out wide", small).code == cli("train --task anytime --out any", small).code == 0
    wide, anytime = (RunFolder(Path(name)).read()["plan"] for name in ("wide", "any"))
    assert (wide["settings"]["n_features"], wide["mixture"]) == (10, {})
    assert (anytime["env"], anytime["mixture"]) == ("CommonLawAnytime-v0", {"horizon": [300, 1500, 8000]})
    assert "mixture=" in cli("train --task wide --out wide --mix horizon=5,6", small).err
    records = json.loads(cli("suite --agents wide --tasks short,constant,subsidy --episodes 4 --workers 1 --json").out)
    assert [(each["task"], each["trained_on"]) for each in records] == [("constant", "shaped"), ("short", "shaped")]


def test_tune_survives_diverging_trials_and_writes_a_dict_as_toml(cli, monkeypatch):
    tried, real = [], tune.train_stage

    def reckless_at_first(plan, *arguments):
        tried.append(plan)
        wild = {"learning_rate": 1, "vf_coef": 1e30, "max_grad_norm": float("inf")} if len(tried) == 1 else {}
        return real(replace(plan, hyperparams=plan.hyperparams | wild), *arguments)

    monkeypatch.setattr(tune, "train_stage", reckless_at_first)
    command = f"tune --steps 1024 --trials 3 --workers 1 --out tuned {TINY}", '--param net_arch={"pi":[4],"vf":[8]}'
    assert "1 of the 3 trials diverged" in cli(*command).out
    assert cli(*command).code == 0
    assert len(tried) == 3
    assert cli("train --set horizon=40 --hyperparams tuned/best.toml --out run").code == 0
    assert json.loads(Path("run/run.json").read_text())["plan"]["hyperparams"]["net_arch"] == {"pi": [4], "vf": [8]}


def test_commands_that_claim_one_folder_at_once_lose_no_seed(tmp_path):
    plan, run = make_plan("ppo", "CommonLaw-v0", Settings.parse(), None, {}), RunFolder(tmp_path)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda seed: run.claim(plan, [seed], f"command {seed}"), range(24)))
    assert run.read()["seeds"] == list(range(24))


def test_a_seed_is_trained_by_one_command_at_a_time(tmp_path):
    run, order = RunFolder(tmp_path), []

    def second():
        with run.training([1, 2]):
            order.append("second")

    with pytest.warns(UserWarning, match="training seed 1") as caught, ThreadPoolExecutor(1) as pool:
        with run.training([0, 1]):
            waiting = pool.submit(second)
            while not caught.list and not waiting.done():
                time.sleep(0.01)
            order.append("first")
        waiting.result()
    assert order == ["first", "second"]


def test_a_table_is_known_by_its_content_and_options_not_by_its_fit(cli, monkeypatch):
    shutil.copy(STORED / "v1/table-run/cases.csv", "cases.csv")
    command = f"train --cases cases.csv --award award --steps 1024 --workers 1 --out run {TINY}"
    assert cli(command).code == 0
    assert "other settings (cases=" in cli(command, "--set cases.order=file").err
    monkeypatch.setattr("commonlaw_gym.tables.model.Fit", lambda features, awards: Fit(features, awards * (1 + 1e-14)))
    shutil.copy("cases.csv", "copy.csv")
    assert cli(command.replace("cases.csv", "copy.csv"), "--seeds 2").code == 0


def test_a_run_outlives_a_change_of_the_shipped_recipe(cli, monkeypatch):
    command = f"train --steps 1024 --out run --workers 1 {TINY}"
    assert cli(command, "--param gamma=0.5").code == 0
    monkeypatch.setattr(recipes, "_shipped_recipe", lambda *_: pytest.fail("the run has its own"))
    assert cli(command, "--param gamma=0.5 --seeds 2").code == 0
    assert "gamma=0.5, not" in cli(command).err


def test_a_truncated_episode_hands_over_its_last_view_and_starts_again():
    settings = Settings.parse(horizon=50)
    plan = make_plan("ppo", "CommonLaw-v0", settings, None, {"n_envs": 1, "truncate": 3})
    env, alone = make_env(plan, [settings], {}), ScaleFreeObservation(gym.make("CommonLaw-v0", horizon=50))
    env.seed(4), env.reset(), alone.reset(seed=4)
    steps = [(env.step(np.ones((1, 2))), alone.step([1, 1])[0]) for _ in range(3)]
    assert [ours[2].item() for ours, _ in steps] == [False, False, True]
    (views, _, _, (info,)), last = steps[-1]
    assert info["TimeLimit.truncated"]
    assert (*info["terminal_observation"], *views[0]) == pytest.approx((*last, *alone.reset()[0]), abs=1e-5)


def test_every_combination_of_a_large_mixture_is_played_or_the_plan_is_refused():
    mixture = grid("CommonLaw-v0", {}, {"horizon": range(10, 30), "cost_scale": range(1, 11)})
    plan = make_plan("ppo", "CommonLaw-v0", Settings.parse(), None, {}, mixture)
    played = {id(settings) for k in range(plan.stages) for settings in plan.members(3, k)}
    assert played == {id(point.settings) for point in mixture}
    with pytest.raises(ValueError, match=r"200 combinations does not fit in 5 stages of 32 envs. Raise n_envs to 40"):
        make_plan("ppo", "CommonLaw-v0", Settings.parse(), None, {"n_envs": 32}, mixture)


def test_a_mixture_counts_rewards_in_mean_costs_and_weighs_rare_rulings_up():
    """The target is σ·sqrt(T·p/c̄) rulings, and the weight is the root of the cases to a ruling, over c̄."""
    mixture = grid("CommonLaw-v0", {"noise_std": 2}, {"horizon": [420, 6720], "cost_scale": [4]})
    plan = make_plan("ppo", "CommonLaw-v0", Settings.parse(), None, {"n_envs": 2, "shaping": "none"}, mixture)
    env = make_env(plan, [point.settings for point in mixture], {}).venv
    env.seed(0), env.reset()
    for slot, reward in enumerate(env.step(np.ones((2, 2)))[1]):
        horizon, alone = (420, 6720)[slot], gym.make("CommonLaw-v0", **mixture[slot].settings.keywords())
        alone.reset(seed=slot)
        weight = (horizon / (2 * (horizon * 3 / 14) ** 0.5)) ** 0.5 / 14
        assert reward == pytest.approx(weight * alone.step([1, 1])[1], rel=1e-5)


def test_a_truncation_below_the_stagger_cuts_the_slots_in_turn():
    changes = {"n_envs": 64, "truncate": 128, "stagger": 1500}
    plan = make_plan("ppo", "CommonLaw-v0", Settings.parse(), None, changes)
    env = make_env(plan, [plan.settings], {})
    stage._spread_slots(stage.new_model(plan, 0, env), env, plan, 0)
    cuts = [env.step(np.zeros((64, 2)))[2].sum() for _ in range(128)]
    assert (max(cuts), sum(cuts)) == (1, 64)


def test_a_run_that_saw_the_published_horizons_breaks_the_rules_of_anytime(cli, monkeypatch):
    monkeypatch.setitem(TASKS, "anytime", replace(TASKS["anytime"], references={20: 0.1, 40: 0.1, 60: 0.1}))
    cli("train --task anytime --mix horizon=20,30 --steps 256 --param n_envs=4 --param batch_size=64 --out run")
    assert "which the rules forbid" in cli("suite --tasks anytime --agents run --episodes 4 --workers 1").out


@pytest.mark.slow
def test_on_areas_of_law_a_run_sees_the_whole_observation_and_its_export_plays_alike(cli):
    env = "--env CommonLawAreas-v0 --set horizon=20 --workers 1"
    assert cli("train --steps 64 --param n_envs=2 --param batch_size=64 --out run", env).code == 0
    assert cli("export run --out policy.npz").code == 0
    assert len(np.load("policy.npz")["inputs"]) == 14
    records = json.loads(cli("bench --agents run,ppo:weights=policy.npz --episodes 4 --json", env).out)
    one, other = (each["regret"] for each in records if each["actions"] == "deterministic")
    assert one == pytest.approx(other)


BRIEFLY = "--steps 128 --param n_envs=8 --param n_steps=8 --param batch_size=64 --param stagger=3 --workers 1 --out run"


def test_state_dependent_noise_trains_and_an_error_is_no_divergence(cli, monkeypatch):
    assert cli("train --set horizon=9 --param use_sde=true", BRIEFLY).code == 0
    shutil.rmtree("run")
    monkeypatch.setattr(stage, "_validate", lambda *_: int("many"))
    result = cli("train --set horizon=9", BRIEFLY)
    assert result.code == 2 and "'many'" in result.err and "diverged" not in result.err


def test_a_task_with_worlds_says_which_it_trains_in(cli):
    assert "this trains in world 0 alone" in cli("train --task credit-v2-128", BRIEFLY).err


def test_the_task_rate_mixes_its_four_horizons_and_sees_long_episodes_begin():
    plan = TrainingFlags(task="rate").plan(EnvFlags())
    assert [each.horizon for each in plan.members(0, 0)] == [200, 2000, 20_000, 200_000]
    assert plan.settings.horizon == plan.get("truncate") == 2000
