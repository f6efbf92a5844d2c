import os
from pathlib import Path

import pytest

from commonlaw_bench import load_results
from support import SMALL_BENCH, run_python


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("bench --env CommonLaw-v9", "Did you mean 'CommonLaw-v0'"),
        ("bench --agents planer", "Did you mean 'planner'"),
        ("bench --agents optimal", "n_features=0"),
        ("bench --agents nowhere:make", "cannot import 'nowhere'"),
        ("bench --agents os:getcwd", "must take the env"),
        ("bench --agents .", "not a run folder"),
        ("bench --agents file", "not a Stable-Baselines3 model"),
        ("bench --agents kwik:epsilom=1", "Did you mean 'epsilon'"),
        ("bench --agents kwik:seed=1", "not an option of kwik"),
        ("bench --agents ppo:weights=file", "commonlaw export"),
        ("bench --agents os:getcwd:depth=1", "unknown option"),
        ("bench --wrap os:getcwd", "names none of those"),
        ("bench --set horizon", "KEY=VALUE"),
        ("bench --set costs={kind:fixed}", "not valid JSON"),
        ("bench --set horizon.x=1", "only costs and cases"),
        ("bench --horizons 10,x", "whole number"),
        ("bench --episodes 0", "episodes"),
        ("bench --workers 0", "workers"),
        ("bench --baseline kwik", "baseline"),
        ("bench --out file/out", "not a writable folder"),
        ("bench --cases file", "--award"),
        ("bench --cases missing.csv --award a", "not a file"),
        ("reproduce --claims 7", "from 1 to 6"),
        ("watch --out a.mp4", ".gif"),
        ("train --out run --algo dqn", "discrete actions"),
        ("train --out run --algo sac --env CommonLawCompel-v0", "continuous actions"),
        ("train --out run --param gama=1", "Did you mean 'gamma'"),
        ("train --out run --param batch_size=1", "refuses the hyperparameters"),
        ("train --out run --hyperparams file", "not valid TOML"),
        ("train --out run --seeds 0", "seeds"),
        ("train --out run --task flagshp", "Did you mean 'flagship'"),
        ("train --out run --task wide --env CommonLawCompel-v0", "leave out --env"),
        ("train --out run --mix horizon", "KEY=V1,V2"),
        ("train --out run --mix horizon=10,0", "got 0"),
        ("train --out run --mix mechanism=both,compel", "cannot vary mechanism"),
        ("train --out run --mix n_features=1,2 --param view=own", "cannot vary n_features"),
        ("train --out run --mix settings=3", "dict of settings"),
        ("train --out run --param view=raw", "'own', 'scale-free'"),
        ("train --out run --param action_bias=[1,2,3]", "refuses the hyperparameters"),
        ("bench --vary cost_scale=1,0", "cost_scale must be a number from"),
        ("bench --vary cost_scal=1,2", "Did you mean 'cost_scale'"),
        ("bench --vary mechanism=both,compel", "takes numbers"),
        ("bench --vary cost_scale=1,2 --set cost_scale=3", "both be set"),
        ("bench --vary cost_scale=1,2 --vary noise_std=1,2 --horizons 5,6", "one or two settings"),
        ("bench --vary horizon=5,6 --horizons 7", "not both"),
        ("bench --vary n_features=0,1 --agents optimal", "at n_features=1: optimal cannot"),
        ("bench --cases example --vary noise_std=1,2", "determine noise_std"),
        ("bench --cases example --award prize", "prize"),
        pytest.param("bench --set costs=" + "[" * 5000, "5,000 deep", id="deep brackets"),
        pytest.param("bench --agents kwik:delta=" + "[" * 5000 + "]" * 5000, "5,000 deep", id="a deep option"),
        ("challenge --algo sarsa", "'ppo', 'a2c', 'dqn'"),
        ("challenge --algo os:getcwd", "must be a function train(task, seed)"),
        ("challenge --algo planner --tasks rate", "planner knows the model, which the plain track rules out"),
        ("challenge --algo shaped-ppo --tasks rate", "Use the track open"),
        ("challenge --algo ppo --tasks anytime --track oracle", "needs a task with one horizon"),
        ("challenge --algo ppo --tasks lader", "Did you mean 'ladder'"),
        ("challenge --algo ppo --track shaped", "'plain', 'oracle', 'open'"),
        ("challenge --algo ppo --seeds 0", "seeds"),
        ("example --out file", "is not the example table"),
    ],
)
def test_bad_input_gets_a_message_and_writes_nothing(cli, arguments, message):
    Path("file").write_text("?")
    result = cli(arguments)
    assert result.code == 2
    assert message in result.err
    assert list(Path().iterdir()) == [Path("file")]


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert "pip install 'optuna>=4.0' 'stable-baselines3>=2.7' 'tensorboard" in cli("train --out run").err
    assert "pip install 'dask[distributed]>=" in cli("bench --scheduler tcp://127.0.0.1:1").err


@pytest.mark.slow
def test_a_notebook_s_backend_and_an_old_console_do_no_harm(tmp_path):
    variables = {**os.environ, "MPLBACKEND": "module://matplotlib_inline.backend_inline", "PYTHONIOENCODING": "cp1252"}
    result = run_python(
        "-m", "commonlaw_bench", *SMALL_BENCH.split(), "--details", cwd=tmp_path, env=variables, encoding="cp1252"
    )
    assert result.returncode == 0, result.stderr
    assert "\\u03b1 \\u2264 T^(1/6)" in result.stdout


@pytest.mark.parametrize(("stakes", "shares"), [("[1,2]", [0.5, 0.5]), ("[1,2,3,4]", [0.7, 0.2, 0.08, 0.02])])
def test_other_stakes_keep_an_id_s_shares_only_if_they_are_as_many(cli, stakes, shares):
    flags = f"--env CommonLawAreas-v0 --set cases.stakes={stakes} --horizons 5 --episodes 2 --workers 1"
    assert cli("bench --agents status-quo", flags).code == 0
    assert load_results("results/bench")["request"]["settings"]["cases"]["shares"] == shares
