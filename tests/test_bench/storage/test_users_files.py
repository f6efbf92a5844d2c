"""No command replaces a file of the user's, or writes one of their folders into a file that is sent on."""

import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

from commonlaw_bench import load_results, run_suite
from commonlaw_bench.sharing import shared_command
from commonlaw_gym.tables import EXAMPLE
from support import STORED

BENCH = "bench --agents status-quo --horizons 20 --episodes 4 --workers 1"
TRAIN = "train --set horizon=20 --steps 256 --param n_envs=32 --param batch_size=64 --workers 1"
SECRET = "Acme v Smith"


def test_a_table_called_results_csv_survives_its_own_benchmark(cli):
    shutil.copy(EXAMPLE, "results.csv")
    said = cli(BENCH, "--cases results.csv --award award --out .").out
    assert Path("results.csv").read_bytes() == EXAMPLE.read_bytes()
    (stored,) = Path().glob("*/results.json")
    assert f"{stored.parent.name}/report.html" in said


@pytest.mark.parametrize("name", ["table.tex", "report.html", "regret.png", "results.json"])
def test_a_report_spares_a_file_that_was_there_or_was_edited_and_replaces_its_own(cli, name):
    for _ in range(2):
        assert cli(BENCH, "--out edited").code == 0
    assert list(Path("edited").glob("*/results.json")) == []
    for folder in (Path("there"), Path("edited")):
        folder.mkdir(exist_ok=True)
        (folder / name).write_text("mine")
        assert cli(BENCH, "--out", folder).code == 0
        assert (folder / name).read_text() == "mine" and len(list(folder.glob("*/report.html"))) == 1


@pytest.mark.parametrize(
    ("command", "file", "work"),
    [
        ("explore --set horizon=3 --episodes 2 --workers 1 --out site", "site/index.html", "explore.page.controls_for"),
        ("watch --set horizon=3 --frames 2 --agents status-quo --out site/a.gif", "site/a.gif", "watch._film"),
        (f"export {STORED / '0.4.0/run'} --out site/a.npz", "site/a.npz", None),
        (f"{TRAIN} --out site", "site/seed-0/curve.json", "training.run.train_stage"),
    ],
)
def test_a_command_stops_before_its_work_at_a_file_of_the_user_s(cli, monkeypatch, command, file, work):
    Path(file).parent.mkdir(parents=True)
    Path(file).write_text("mine")
    if work:
        monkeypatch.setattr(f"commonlaw_bench.{work}", lambda *_: pytest.fail("the work began"))
    result = cli(command)
    assert result.code == 2 and "Choose another --out" in result.err
    assert [path for path in Path().rglob("*") if path.is_file()] == [Path(file)] and Path(file).read_text() == "mine"


def test_a_film_is_replaced_by_the_same_request_alone(cli):
    watch = "watch --set horizon=3 --frames 2 --agents status-quo"
    assert [cli(watch, more).code for more in ("", "", "--seed 1")] == [0, 0, 2]


def assert_no_folder_in(folder):
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    assert files
    for path in files:
        assert SECRET.encode() not in path.read_bytes() and str(Path.cwd()).encode() not in path.read_bytes(), path


def test_no_folder_reaches_a_run_an_export_or_a_report(cli):
    (client := Path(SECRET).absolute()).mkdir()
    table = ["--cases", Path(shutil.copy(EXAMPLE, client / "cases.csv")), "--award award --features age"]
    assert cli(TRAIN, *table, "--out", client / "ppo").code == 0
    assert cli("export", client / "ppo", "--out", client / "mine.npz").code == 0
    assert SECRET not in str(np.load(client / "mine.npz")["command"])
    shutil.copytree(client / "ppo", client / "older/ppo")
    agents = Path(f"ppo,{client}/ppo,{SECRET}/older/ppo,ppo:weights={client}/mine.npz")
    result = cli(BENCH, *table, "--json --agents", agents, "--baseline", client / "ppo", "--out", client / "out")
    assert f"{client}/ppo" in [record["agent"] for record in json.loads(result.out)]
    stored = load_results(client / "out")
    assert [name for name, _ in stored["request"]["agents"]] == [
        *("status-quo", "ppo", "ppo (2)", "ppo (3)", "ppo:weights=mine.npz")
    ]
    assert stored["request"]["baseline"] == "ppo (2)"
    run_suite(client / "ppo/seed-0", ["short", "ladder-32"], episodes=2, out=client / "suite")
    assert_no_folder_in(client)


def test_no_folder_reaches_the_traceback_of_a_failed_run(cli):
    Path("opens.py").write_text(f"def train(task, seed):\n    open('/no/{SECRET}/data.txt')")
    assert cli("challenge --algo opens:train --tasks ladder-32 --seeds 1 --workers 1 --out out").code == 1
    text = load_results("out")["records"][0]["traceback"]
    assert 'File "opens.py", line 2' in text and "'data.txt'" in text and "commonlaw_bench/" not in text
    assert_no_folder_in("out")


def test_a_command_keeps_only_the_last_part_of_each_path(tmp_path):
    (file := tmp_path / "my cases, 2020.csv").touch()
    words = ["--cases", file, f"--set=cases.path={file}", "--set", f'cases={{"path":"{file}"}}', "--out", "/no/page"]
    kept = ["--award", "fine/penalty", "--where", "day=1/2/2020"]
    assert shlex.split(shared_command(shlex.join(map(str, [*words, *kept])))) == [
        *("--cases", file.name, f"--set=cases.path={file.name}", "--set", f'cases={{"path":"{file.name}"}}', *kept)
    ]
