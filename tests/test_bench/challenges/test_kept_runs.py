"""A run is kept, resumed, moved and joined, and its report says what it did."""

import gc
import io
import json
import pickle
import shutil
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from commonlaw_agents import make_agent
from commonlaw_agents.learned import FOLDER
from commonlaw_agents.sb3 import Checkpoints, CommonLawVecEnv, LogRegret
from commonlaw_bench import TASKS, Task, Wrapped, challenge, evaluate, exact_values, load_agent, load_results, run_suite
from commonlaw_bench.challenges import training
from commonlaw_bench.challenges.records import planner_runs
from commonlaw_bench.report.files import report_of
from commonlaw_bench.report.latex import as_latex
from commonlaw_bench.scoring.pickles import pickled
from commonlaw_bench.suite.scores import Dockets
from commonlaw_gym import ScaleFreeObservation, ShapedReward, decode_observation
from support import SMALL_CHALLENGE as SMALL
from support import run_python, task_with

RUNG = {"env_id": "CommonLawConstant-v0", "episodes": 16, "horizon": 32, "mechanism": "compel", "control_variate": True}
NAMES_THAT_STAY = {
    "commonlaw_agents.registry.make_agent",
    "commonlaw_bench.scoring.pickles.env_with",
    "commonlaw_bench.scoring.pickles.settings_from",
    "commonlaw_bench.theory.values.exact_values",
    "commonlaw_gym.scale_free.ScaleFreeObservation",
    "commonlaw_gym.scale_free.ScaleFreeObservation.observation",
    "commonlaw_gym.shaping.ShapedReward",
    "commonlaw_gym.spaces.decode_observation",
}
FLAGS = "--tasks ladder-32 --episodes 16 --workers 1"
ENTRY = """
import helper

class Agent:
    def __init__(self, rulings):
        self.rulings = rulings

    def __call__(self, observations):
        return helper.heard(observations) < self.rulings

def train(task, seed, more=0):
    with open("calls", "a") as calls:
        calls.write(str(seed))
    (task.out / "log.txt").write_text(f"seed {seed}")
    return Agent(1 + seed + more)
"""


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch, request):
    if "draw" not in request.node.name:
        monkeypatch.setattr("commonlaw_bench.report.challenge.challenge_figures", lambda _: [])


@pytest.fixture
def entry(cli):
    Path("kept_entry.py").write_text(ENTRY)
    Path("helper.py").write_text(
        "import numpy as np\ndef heard(rows): return np.rint(np.expm1(rows[:, 3] * np.log1p(1e7)))"
    )
    yield lambda *flags: cli("challenge --algo kept_entry:train", FLAGS, *flags)
    for name in ("kept_entry", "helper"):
        sys.modules.pop(name, None)


def hearing(rulings):
    return lambda observations: np.expm1(observations[:, 3] * np.log1p(1e7)) < rulings - 0.5


def by_seed(task, seed, rulings=1):
    return hearing(rulings + seed)


def scores(results):
    return [(each["algorithm"], each["seed"], each["regret"]) for each in results["records"]]


def test_more_seeds_train_only_what_is_missing_and_only_if_that_is_asked_for(entry):
    entry("--seeds 2 --out out")
    before = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    refused = entry("--seeds 4 --out out")
    assert refused.code == 2 and "--resume" in refused.err
    assert before == {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    entry("--seeds 1-3 --out out --resume")
    assert Path("calls").read_text() == "0123"
    regrets = [evaluate(hearing(1 + seed), **RUNG).regret for seed in range(4)]
    assert [each["regret"] for each in load_results("out")["records"]] == regrets
    assert Path("out/runs/kept_entry-train/ladder-32/seed-3/log.txt").read_text() == "seed 3"


def test_joined_folders_give_the_results_of_one_command_and_count_no_seed_twice(entry, cli):
    entry("--seeds 3 --out a"), entry("--seeds 2-4 --out b"), entry("--seeds 5 --out whole")
    whole = load_results("whole")
    assert cli("report b a a --out joined").code == 0
    for joined in (load_results("joined"), load_results("a", "b"), load_results(["a", "b"])):
        assert (scores(joined), joined["summaries"]) == (scores(whole), whole["summaries"])
        assert joined["request"]["seeds"] == 5 and "seeds" not in str(joined["quick_look"])


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"tasks": "ladder-128"}, "differ in task"),
        ({"track": "open"}, "differ in track: 'plain' and 'open'"),
        ({"steps": 99}, "differ in the budget on ladder-32"),
        ({"quick": True}, "differ in dockets: 'scored' and 'quick'"),
        ({"episodes": 8}, "differ in the episodes on ladder-32"),
        ({"train": {"mine": partial(by_seed, rulings=2)}}, "differ in the options of mine"),
        ({"train": {"mine": lambda *_: "random"}}, "differ in the function of mine"),
    ],
)
def test_runs_that_differ_are_not_pooled(changes, said, tmp_path):
    given = SMALL | {"train": {"mine": by_seed}}
    challenge(**given, out=tmp_path / "a")
    challenge(**given | changes | {"seeds": [1]}, out=tmp_path / "b")
    with pytest.raises(ValueError, match=said):
        load_results(tmp_path / "a", tmp_path / "b")
    if "tasks" not in changes:
        with pytest.raises(ValueError, match=said):
            challenge(**given | changes, out=tmp_path / "a", resume=True)


def test_a_seed_with_two_scores_is_refused_and_a_failed_one_gives_way(tmp_path):
    for name, rulings in (("a", 1), ("b", 2), ("c", "many")):
        challenge({"mine": lambda task, seed, rulings=rulings: hearing(rulings + 0)}, **SMALL, out=tmp_path / name)
    with pytest.raises(ValueError, match="seed 0 of mine on ladder-32 was run twice"):
        load_results(tmp_path / "a", tmp_path / "b")
    assert scores(load_results(tmp_path / "c", tmp_path / "a")) == scores(load_results(tmp_path / "a"))


def test_a_kill_during_the_scoring_loses_no_training(entry, monkeypatch):
    def killed(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(training, "score", killed)
        assert entry("--seeds 1 --out out").code != 0
    entry("--seeds 1 --out out --resume")
    assert Path("calls").read_text() == "0"
    assert load_results("out")["records"][0]["regret"] == evaluate(hearing(1), **RUNG).regret


def test_a_moved_folder_plays_without_the_entry_s_files_and_is_reported_without_loading(entry, cli, monkeypatch):
    entry("--seeds 3 --out out")
    (summary,) = load_results("out")["summaries"]
    shutil.move("out", "elsewhere")
    for name in ("kept_entry", "helper"):
        Path(f"{name}.py").unlink(), sys.modules.pop(name)
    (record,) = json.loads(cli("suite --agents elsewhere --json", FLAGS).out)
    assert (record["agent"], record["training_seeds"], record["ratio"]) == ("kept_entry:train", 3, summary["ratio"])
    world = "--env CommonLawConstant-v0 --set mechanism=compel --set horizon=9"
    assert cli("bench --episodes 4 --workers 1 --agents elsewhere", world).code == 0
    assert "needs mechanism='compel'" in cli("suite --agents elsewhere --tasks hidden-cost").err
    one = "elsewhere/runs/kept_entry-train/ladder-32/seed-2"
    assert cli("watch --frames 2 --agents", one, world).code == 0
    monkeypatch.setattr(pickle, "loads", lambda *_: pytest.fail("it loaded an agent"))
    assert cli("report elsewhere").code == 0 and load_results("results/report")["summaries"] == [summary]


SCATTERED_ENTRY = """
import torch
from stable_baselines3 import A2C
from stable_baselines3.common.torch_layers import FlattenExtractor
from far.away import rule

class Extractor(FlattenExtractor):
    def forward(self, observations):
        return torch.sin(rule.GAIN * observations)

def model(task, seed):
    made = A2C("MlpPolicy", task.make(), seed=seed, policy_kwargs={"features_extractor_class": Extractor})
    made.policy.action_net.weight.data *= 1000  # Its actions then follow its features.
    return made

def path(task, seed):
    model(task, seed).save(task.out / "mine.zip")
    return task.out / "mine.zip"

def function(task, seed):
    return rule.act
"""


@pytest.mark.parametrize("train", ["model", "path", "function"])
def test_a_kept_agent_holds_all_the_user_s_code_so_that_an_edit_changes_no_score(train, cli, tmp_path, monkeypatch):
    rule = tmp_path / "elsewhere/far/away/rule.py"
    rule.parent.mkdir(parents=True)
    rule.write_text("GAIN = 30\ndef act(rows): return rows[:, 3] < GAIN / 300")
    Path("scattered.py").write_text(SCATTERED_ENTRY)
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")
    try:
        (record,) = challenge(f"scattered:{train}", **SMALL, out="out")["records"]
    finally:
        for name in ("scattered", "far", "far.away", "far.away.rule"):
            sys.modules.pop(name, None)
    rule.write_text("GAIN = -1000\ndef act(rows): return rows[:, 3] < GAIN / 300")
    assert evaluate(load_agent(Path("out", record["folder"])), **RUNG).regret == record["regret"]
    assert "scattered" not in sys.modules and "far" not in sys.modules
    assert not cloudpickle.list_registry_pickle_by_value()  # The user's own pickles stay as they were.


def normalised(task, seed, callback=None, algorithm=A2C):
    envs = VecNormalize(CommonLawVecEnv(task.make_vec(4)))
    return algorithm("MlpPolicy", envs, n_steps=8, seed=seed).learn(256, callback and callback(task))


class AlwaysHears(A2C):
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.ones(len(observation), int), None


def stacked(env):
    return gym.wrappers.FlattenObservation(gym.wrappers.FrameStackObservation(env, 2))


def on_stacks(task, seed):
    return A2C("MlpPolicy", DummyVecEnv([lambda: stacked(task.make())]), seed=seed).learn(10)


def with_its_own_generator(task, seed):
    rng = np.random.default_rng(seed)
    return lambda observations: rng.random(len(observations)) < 0.1


def as_a_path(task, seed):
    A2C("MlpPolicy", task.make(), seed=seed).learn(10).save(task.out / "mine.zip")
    return task.out / "mine.zip"


@pytest.mark.parametrize(
    ("train", "files"),
    [
        (normalised, {"model.zip", "normalisation.json"}),
        (partial(normalised, algorithm=AlwaysHears), {"agent.pkl"}),
        (lambda *given: Wrapped(on_stacks(*given), stacked), {"model.zip", "wrap.pkl"}),
        (with_its_own_generator, {"agent.pkl"}),
        (as_a_path, {"model.zip"}),
        (lambda *_: "random", {"agent.pkl"}),
    ],
)
def test_a_kept_agent_scores_as_it_did(train, files, tmp_path):
    (record,) = challenge({"mine": train}, **SMALL, out=tmp_path / "first")["records"]
    folder = shutil.move(tmp_path / "first", tmp_path / "moved") / record["folder"]
    assert {path.name for path in (folder / "agent").iterdir()} == {"agent.json", *files}
    rung = RUNG | {"control_variate": "wrap.pkl" not in files}
    assert evaluate(load_agent(folder), **rung).regret == record["regret"]
    assert run_suite(folder, "ladder-32", episodes=16)["records"][0]["regret"] == pytest.approx(record["regret"])


def reading(held):
    return lambda observations: decode_observation(observations, held).precedents < 3


class NamesOfOurs(pickle.Unpickler):
    def find_class(self, module, name):
        self.found |= {f"{module}.{name}"} if module.startswith("commonlaw") else set()
        return super().find_class(module, name)


@pytest.mark.parametrize("tasks", ["ladder-32", "credit-v2-128"])
@pytest.mark.parametrize(
    "train",
    [
        lambda task, _: reading(task.make()),
        lambda task, _: reading(task.make_vec(4, "SameStep")),
        lambda task, _: reading(task.make().settings),
        lambda task, seed: make_agent("dynamic-compel", task.make(), seed),
        lambda task, _: make_agent("explore-then-commit", task.make(), rulings=3),
    ],
)
def test_a_kept_agent_names_nothing_that_a_later_release_may_move(train, tasks, tmp_path):
    record = challenge({"mine": train}, **SMALL | {"tasks": tasks}, track="open", out=tmp_path)["records"][0]
    with (tmp_path / record["folder"] / "agent/agent.pkl").open("rb") as file:
        (reader := NamesOfOurs(file)).found = set()
        agent = reader.load()
    assert reader.found and reader.found <= NAMES_THAT_STAY
    rung = RUNG | {"horizon": TASKS[tasks].horizon, "env_id": TASKS[tasks].env_id} | TASKS[tasks].changes
    assert evaluate(agent, **rung).regret == record["regret"]


def test_a_kept_agent_s_view_is_made_again_and_its_env_still_hides_the_world():
    env = ScaleFreeObservation(ShapedReward(task_with(track="open").make(), "real-error"))
    observation = env.unwrapped.reset(seed=0)[0]
    (reader := NamesOfOurs(io.BytesIO(pickled(env.observation)))).found = set()
    assert reader.load()(observation).tolist() == env.observation(observation).tolist()
    assert reader.found <= NAMES_THAT_STAY
    hidden = pickle.loads(pickled(task_with(name="credit-v2-128").make())).settings.cases
    assert (hidden.follows_law, hidden.true_flags().tolist()) == (None, [True, False, False, False])


def test_an_env_on_a_table_is_kept_whole():
    env = gym.make("CommonLaw-v0", cases="example")
    assert pickle.loads(pickled(env)).reset(seed=1)[0].tolist() == env.reset(seed=1)[0].tolist()


def test_a_name_with_a_file_of_weights_is_not_kept_since_the_file_may_change(tmp_path):
    weights = shutil.copy(FOLDER / "general.npz", tmp_path / "w.npz")
    results = challenge({"mine": f"ppo:weights={weights}"}, **SMALL | {"tasks": "short"}, track="open", out=tmp_path)
    assert results["records"][0]["regret"] > 0
    with pytest.raises(ValueError, match="has a kept agent"):
        run_suite(tmp_path, "short", episodes=16)
    assert "its weights are a file of yours" in str(report_of(results).caveats)


def test_a_network_is_kept_with_its_weights_and_exact_values_as_the_call_that_solves_them(tmp_path):
    env = gym.make("CommonLawConstant-v0", horizon=9, mechanism="compel", observe_cost=False)
    weights = shutil.copy(FOLDER / "hidden-cost.npz", tmp_path / "w.npz")
    agent = make_agent("ppo", env, 0, weights=weights)
    shown = gym.make("CommonLawConstant-v0", horizon=9, mechanism="compel")
    values = exact_values(shown)
    (reader := NamesOfOurs(io.BytesIO(pickled([agent, values])))).found = set()
    weights.unlink()
    kept_agent, kept_values = reader.load()
    assert reader.found <= NAMES_THAT_STAY
    rows = np.array([env.reset(seed=seed)[0] for seed in range(200)])
    assert kept_agent.predict(rows)[0].tolist() == agent.predict(rows)[0].tolist()
    assert kept_values.advantage(first := shown.reset(seed=0)[0]) == values.advantage(first)


def test_a_kept_agent_may_read_its_task_s_steps_and_make_an_env_but_not_play_it(tmp_path):
    def train(task, seed):
        (envs := task.make_vec(3)).reset()
        envs.step(np.zeros(3))
        return lambda rows, task=task: decode_observation(rows, task.make_vec(2)).precedents < task.steps

    (record,) = challenge(train, **SMALL, out=tmp_path)["records"]
    gc.collect()  # The run's meter goes, as it has in any later process.
    agent = load_agent(tmp_path / record["folder"])
    assert evaluate(agent, **RUNG).regret == record["regret"] == evaluate(hearing(3), **RUNG).regret
    with pytest.raises(ValueError, match="another process"):
        agent.__defaults__[0].make().reset()


def test_a_refused_agent_is_kept_and_is_still_refused_until_its_owner_answers(tmp_path):
    def doubled(env):
        return gym.wrappers.TransformObservation(env, lambda each: each / 2, env.observation_space)

    (record,) = challenge(lambda task, _: A2C("MlpPolicy", doubled(task.make())).learn(10), **SMALL, out=tmp_path)[
        "records"
    ]
    assert record["is_kept"] and "Wrapped(model, wrap)" in record["traceback"]
    agent = load_agent(tmp_path / record["folder"])
    with pytest.raises(ValueError, match="Wrapped"):
        evaluate(agent, **RUNG)
    assert evaluate(agent, **RUNG | {"control_variate": False}, wrap=doubled, nothing_missing=True).regret > 0


def test_an_agent_that_cannot_be_saved_is_scored_and_the_report_says_so(tmp_path):
    def train(task, seed):
        lock = threading.Lock()
        return lambda observations: hearing(2 + lock.locked())(observations)

    results = challenge(train, **SMALL, out=tmp_path)
    assert (results["records"][0]["regret"], results["records"][0]["is_kept"]) == (
        evaluate(hearing(2), **RUNG).regret,
        False,
    )
    assert "its agent was not kept" in str(report_of(results).caveats)


def test_our_own_runs_are_reused_unasked_and_never_replaced(tmp_path, monkeypatch):
    first = challenge("threshold-search", **SMALL, steps=512, out=tmp_path)
    other = challenge("threshold-search", **SMALL, steps=1024, out=tmp_path)
    assert first["records"][0]["folder"] != other["records"][0]["folder"]
    monkeypatch.setattr(training, "_train", lambda *_: pytest.fail("it trained again"))
    for steps, results in ((512, first), (1024, other)):
        assert challenge("threshold-search", **SMALL, steps=steps, out=tmp_path)["records"] == results["records"]


@pytest.mark.slow
def test_the_jobs_of_an_array_may_write_to_one_folder_at_once(entry, tmp_path):
    def job(seed):
        command = (
            f"-m commonlaw_bench challenge --algo kept_entry:train {FLAGS} --seeds {seed}-{seed} --resume --out out"
        )
        return run_python(*command.split(), cwd=tmp_path).returncode

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(job, range(3))) == [0] * 3
    assert [each["seed"] for each in load_results("out")["records"]] == [0, 1, 2]


def test_a_quick_look_plays_a_few_other_dockets_in_a_folder_of_its_own_and_marks_what_it_draws(entry, cli):
    assert Dockets("quick").counts(TASKS["rate"]) == [128, 64, 16, 8]
    for _ in range(2):
        assert "Episodes: 128." in cli("challenge --algo kept_entry:train --tasks ladder-32 --quick --workers 1").out
    results = load_results("results/quick-2")
    (record,) = results["records"]
    assert record["regret"] != evaluate(hearing(1), **RUNG | {"episodes": 128}).regret
    titles = [each.figure.get_suptitle() for each in report_of(results).figures()]
    assert len(titles) == 2 and all("quick look" in title for title in titles)


def test_a_sweep_gives_each_value_its_entry_its_difference_and_a_place_in_the_drawing(entry):
    assert entry("--seeds 1 --vary more=4,0,2 --out out").code == 0
    results = load_results("out")
    ratios = {more: evaluate(hearing(1 + more), **RUNG).regret / 0.52205 for more in (4, 0, 2)}
    assert dict(results.to_frame()[["options.more", "ratio"]].values) == pytest.approx(ratios)
    assert [each["difference"] for each in results["differences"]] == pytest.approx(
        [ratios[k] - ratios[4] for k in (0, 2)]
    )
    report = report_of(results)
    assert list(next(iter(report.figures())).figure.axes[0].lines[0].get_ydata()) == pytest.approx(
        [ratios[k] for k in (0, 2, 4)]
    )
    latex = as_latex(*report.for_paper)
    assert latex.count("textbf") == 1 and "difference" in latex
    table = report.for_paper[0]
    ((row, _),) = table.bold
    assert table.rows[row][1] == min(each[1] for each in table.rows) and f"{ratios[4]:.2f}\n" in table.rows[0][1]
    assert "Gymnasium" not in latex and "task." not in latex


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--vary less=1,2", "unexpected keyword argument 'less'"),
        ("--seeds 9-5", "the number of seeds must be"),
        ("--seeds five", "a range such as 5-9"),
        ("--seeds 0-999999999", "the number of seeds must be"),
        ("--algo jax-ppo:gama=1", "Did you mean 'gamma'"),
        ("--algo a/b=random,a-b=random", "would share a folder"),
    ],
)
def test_a_bad_request_is_refused_before_any_work(entry, flags, said):
    result = entry(flags, "--out out")
    assert (result.code, Path("out").exists()) == (2, False) and said in result.err


@pytest.mark.parametrize(("rulings", "said"), [(1, "too few: 1 cases"), (25, "too many: 25 cases")])
def test_the_seed_that_went_wrong_is_named_with_its_fault(rulings, said):
    results = challenge(
        lambda task, seed: hearing(rulings if seed == 7 else 5), "ladder-512", [6, 7, 8], episodes=256, workers=1
    )
    assert "Its worst run is seed 7, on ladder-512" in (finding := report_of(results).finding[-1]) and said in finding
    record = results["records"][1]
    assert record["heard"] == [rulings] == [record["heard_so_far"][0][-1]]
    assert record["court_costs"][0] == pytest.approx(3.5 * rulings / 512, rel=0.07)


def test_the_planner_s_hearings_are_known_on_every_task_and_are_today_s():
    assert planner_runs().keys() == TASKS.keys()
    assert planner_runs()["short"].heard == pytest.approx(
        [evaluate("planner", horizon=200, episodes=2048).court_visits]
    )


def test_checkpoints_cost_nothing_and_leave_the_training_as_it_would_have_been():
    models = []

    def train(task, seed, count):
        models.append(normalised(task, seed, partial(Checkpoints, count=count) if count else None))
        return models[-1]

    without, with_some = challenge(train, **SMALL | {"episodes": None}, quick=True, vary={"count": [0, 4]})["records"]
    assert all(map(torch.equal, *(model.policy.parameters() for model in models)))
    assert (with_some["steps"], with_some["regret"]) == (without["steps"], without["regret"])
    assert with_some["checkpoint_steps"] == [64, 128, 192, 256]
    assert with_some["checkpoint_ratios"][-1] == pytest.approx(with_some["ratio"], abs=1e-4)


def test_on_the_plain_track_the_log_has_the_loss():
    logger = Logger(None, [])

    def train(task, seed):
        model = A2C("MlpPolicy", CommonLawVecEnv(task.make_vec(1)), n_steps=32)
        model.set_logger(logger)
        return model.learn(32, LogRegret())

    (record,) = challenge(train, **SMALL)["records"]
    assert logger.name_to_value["rollout/loss"] == pytest.approx(record["training_loss"], rel=1e-4)


def test_a_set_has_no_headline_while_its_tasks_have_other_seeds(tmp_path):
    given = {"episodes": 2, "workers": 1, "out": tmp_path, "resume": True}
    assert challenge(by_seed, "ladder", [0], **given)["headlines"]
    results = challenge(by_seed, "ladder-32", [1], **given)
    assert (len(results["summaries"]), results["headlines"]) == (5, [])


def test_an_entry_s_own_files_stay_and_a_task_and_labels_of_any_script_resume(tmp_path):
    def train(task, seed):
        (task.out / "agent").mkdir()
        (task.out / "agent/notes.txt").write_text("mine")
        return normalised(task, seed)

    changes = {"mechanism": "compel", "costs": {"kind": "discrete", "values": (1, 2)}}
    own = Task("daň", "two costs", "CommonLawConstant-v0", "best known", {9: 0.5, 20: 0.4}, changes, episodes=4)
    first, again = (
        challenge({"甲": train, "乙": train}, own, 1, out=tmp_path, workers=1, resume=True) for _ in range(2)
    )
    assert first["records"] == again["records"] == load_results(tmp_path, tmp_path)["records"]
    folder = tmp_path / first["records"][0]["folder"]
    assert (folder / "agent/notes.txt").read_text() == "mine"
    assert run_suite(folder, own)["records"][0]["regret"] == pytest.approx(first["records"][0]["regret"])


def test_a_built_in_agent_s_option_may_vary():
    stored = challenge("explore-then-commit", track="open", vary={"rulings": [2, 5]}, **SMALL)
    assert [each["heard"] for each in stored["records"]] == [[2], [5]]
