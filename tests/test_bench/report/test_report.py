import csv
import html
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from commonlaw_agents import AGENT_NAMES
from commonlaw_bench import evaluate, load_results, regret_bound
from commonlaw_bench.report import terminal
from commonlaw_bench.report.bench_finding import is_clear
from commonlaw_bench.report.files import report_of
from commonlaw_bench.report.latex import as_latex
from commonlaw_bench.report.style import COLOURS, Plot, agent_pens, log_axis
from commonlaw_bench.report.tables import Numbers, TextTable
from commonlaw_gym.tables import EXAMPLE
from support import ROOT, SMALL_BENCH, STORED, run_python


def test_users_names_stay_text(cli):
    names = ["<script>alert(1)</script>", "=1+1", "$\\frac{$", "[/red]\x1b[2J", "_hidden"]
    rng = np.random.default_rng(0)
    columns = {"award": rng.random(100), "<b>x</b>": rng.random(100), "g": names * 20}
    pd.DataFrame(columns).to_csv("t.csv", index=False)
    Path("@mine.py").write_text(
        "from commonlaw_agents import make_agent\ndef make(env): return make_agent('kwik', env)"
    )
    result = cli(SMALL_BENCH, "--cases t.csv --award award --group g --agents @mine:make --out out --details")
    assert "[/red]\\x1b[2J" in result.out
    assert "\x1b" not in result.out
    page = Path("out/report.html").read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;" in page
    with Path("out/results.csv").open(encoding="utf-8-sig") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'@mine:make" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    assert Path("out/groups.png").exists()
    assert "<script" not in load_results("out")._repr_html_()


def page_text(folder):
    return html.unescape(re.sub(r"<style.*</style>|<[^>]*>", "", Path(folder, "report.html").read_text(), flags=re.S))


def test_the_report_opens_with_its_finding_and_then_the_map(cli):
    cli("bench --horizons 400 --episodes 256 --agents status-quo,planner,dynamic-compel --workers 1 --out out")
    planner, idle = (evaluate(name, episodes=256, horizon=400) for name in ("planner", "status-quo"))
    gap, page = idle.minus(planner), Path("out/report.html").read_text()
    finding = re.search(r'class="finding">(.*?)<', page)[1]
    assert finding.startswith(f"Over 400 cases, doing nothing has a regret of {idle.regret:.4f} per case")
    assert f"With planner it is {planner.regret:.4f}, which saves {gap.value / idle.regret:.0%} of it." in finding
    assert f"ahead of doing nothing, by {gap.value:.2f} (95% interval {gap.low:.2f} to {gap.high:.2f})" in finding
    assert f"planner is {planner.regret / regret_bound(horizon=400):.2f} times the lower bound" in finding
    assert page.index("finding") < page.index("court.png") < page.index("<table") < page.index("<details")
    assert re.sub("<details>.*?</details>", "", page, flags=re.S).count("<table") == 1


@pytest.mark.slow
def test_the_terminal_has_one_table_unless_asked_and_names_the_worst_served_group(cli):
    command = f"{SMALL_BENCH} --cases example --agents status-quo,dynamic-compel"
    brief, whole = cli(command).out, cli(command, "--details").out
    assert ("Assumptions" in brief, "Assumptions" in whole, brief.count("Regret over")) == (False, True, 1)
    assert "worst-served" not in cli(SMALL_BENCH, "--agents status-quo").out
    errors = evaluate("status-quo", episodes=16, horizon=60, cases="example").error_by_group
    assert f'The worst-served group by court is "{max(errors, key=errors.get)}",' in brief


def test_no_agent_is_called_best_below_the_table_s_top_row():
    stored = load_results(STORED / "v3/bench")
    twin, planner, sampled = stored["records"]
    sampled = sampled | {"behind_best_interval": [0.01, 0.1]}
    assert "The best is planner" in " ".join(report_of(stored | {"records": [planner, sampled]}).finding)
    finding = " ".join(report_of(stored | {"records": [twin, planner, sampled]}).finding)
    assert "The best is" not in finding and "The lowest regret is that of run (deterministic)" in finding


def test_a_what_if_opens_with_the_effect_on_the_status_quo(cli):
    out = cli("bench --vary cost_scale=0.5,1,2 --horizons 500 --episodes 256 --agents status-quo --workers 1").out
    half, whole = (evaluate("status-quo", episodes=256, horizon=500, cost_scale=scale).regret for scale in (0.5, 1))
    assert f"With no policy, halving cost_scale from 1 to 0.5 cuts regret by {1 - half / whole:.0%}" in out


@pytest.mark.parametrize("width", [40, 80])
def test_a_narrow_terminal_splits_no_name_or_number(width, monkeypatch, capsys):
    monkeypatch.setattr(terminal, "console", lambda stderr=False: Console(width=width))
    names = ["planner", "ppo", "status-quo", "dynamic-compel", "subsidy-sampling", "explore-then-commit", "optimal"]
    row = ["hidden-cost", *(f"1{k}.176" for k in range(7))]
    terminal.show_table(TextTable("Ratios", "", ["task", *names], [row]))
    out = capsys.readouterr().out
    assert set(row) <= set(out.split()) and max(map(len, out.splitlines())) <= width
    assert (out.count("hidden-cost") == 1) == (width == 80)


def test_a_lead_that_may_be_chance_is_not_called_clear(cli):
    twins = "explore-then-commit:rulings=20,explore-then-commit:rulings=21"
    assert "), may be chance." in cli("bench --horizons 200 --episodes 8 --workers 1 --agents", twins).out
    same = "status-quo,explore-then-commit:rulings=0"
    assert "an exact tie" in cli("bench --horizons 200 --episodes 8 --workers 1 --agents", same).out


def test_the_report_s_command_runs_it_again(cli):
    cli(SMALL_BENCH, '--agents planner --set costs={"kind":"fixed","value":1} --out out')
    before, command = load_results("out"), re.search(r"that it names:(.*)", page_text("out"))[1]
    shutil.rmtree("out")
    cli(*shlex.split(command)[1:], "--out out")
    assert load_results("out") == before


def test_nothing_is_shown_or_promised_that_is_not_there(cli):
    flags = "--horizons 30 --episodes 8 --workers 1 --env CommonLawCompel-v0 --set cases=rare-group --set cases.share=0"
    cli("bench --agents status-quo,dynamic-compel", flags, "--out two")
    cli("bench --agents status-quo", flags, "--out one")
    assert "No case came to court under status-quo" in page_text("two")
    assert not Path("one/court.png").exists()
    for absent in ("exponent", "dotted", "surcharges", "subsidies per", "Against status-quo", "table's money"):
        assert absent not in page_text("one")


@pytest.mark.slow
def test_a_table_s_scores_are_also_in_its_money(cli):
    cli("bench --cases example --agents subsidy-sampling --horizons 100 --episodes 8 --workers 1 --out out")
    score = evaluate("subsidy-sampling", episodes=8, horizon=100, cases="example")
    mean_award = pd.read_csv(EXAMPLE)["award"].mean()
    for amount in (score.error**0.5, score.court_costs, score.subsidy_paid):
        assert f"{amount * mean_award:,.0f}" in page_text("out")


@given(st.lists(st.floats(-1e9, 1e9) | st.none(), min_size=1, max_size=6))
def test_a_column_s_decimals_line_up_and_its_largest_number_keeps_its_digits(values):
    pairs = [(value, cell) for value, cell in zip(values, Numbers(lambda x: x).cells(values), strict=True) if value]
    assert len({len(cell.partition("e")[0].partition(".")[2]) for _, cell in pairs}) <= 1
    for value, cell in sorted(pairs, key=lambda pair: abs(pair[0]))[-1:]:
        assert float(cell.replace(",", "")) == pytest.approx(value, rel=5e-3)


NASTY = TextTable("50% of R&D", "", ["a_b", "#1"], [["[x] \\input{y} $^~", "-1.5"], ["*a--b <|>", "–"]])


def test_latex_escapes_users_text():
    text = as_latex(NASTY)
    assert r"\caption{50\% of R\&D.}" in text
    assert r"a\_b & \#1 \\" in text
    assert r"{[}x] \textbackslash{}input\{y\} \$\textasciicircum{}\textasciitilde{} & $-$1.5 \\" in text
    assert r"{*}a-{}-b \textless{}\textbar{}\textgreater{} & -- \\" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_compiles_without_packages(cli):
    cli(SMALL_BENCH, "--agents planner,ppo --out out")
    shutil.copy(EXAMPLE, "Иски Zürich Łódź.csv")
    cli(SMALL_BENCH, "--agents planner --out table --award award --cases", Path("Иски Zürich Łódź.csv"))
    claims = report_of(load_results(STORED / "v2/reproduce"))
    symbols = TextTable("σ ≤ α", "", ["c̄ ≥ ε²"], [["−1 × ρ"]])
    body = as_latex(NASTY) + as_latex(symbols) + as_latex(claims.tables[0], claims.caveats)
    body += Path("out/table.tex").read_text() + Path("table/table.tex").read_text()
    Path("paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    result = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_latex_is_ascii_unless_the_engine_reads_other_scripts():
    text = as_latex(TextTable("σ ≤ c̄, Zürich, Ж", "", ["a"], [["b"]]), ["A shaped reward."])
    assert r"{$\sigma$ $\le$ $\bar c$, Z\"{u}rich, \ifdefined\Umathchar Ж\else?\fi{}.}" in text
    assert text.index(r"\end{tabular}") < text.index("A shaped reward.")


@pytest.mark.parametrize(("interval", "clear"), [([0.1, 0.3], True), ([-0.1, 0.3], False), ([0.0, 0.0], False)])
def test_a_lead_is_clear_only_if_its_whole_interval_is_above_zero(interval, clear):
    best, second = (
        SimpleNamespace(regret=regret, seed_regrets=[regret], stderr=0.1, behind_best_interval=interval)
        for regret in (1, 1.1)
    )
    assert is_clear([best, second]) == clear


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a file name")
def test_neither_a_matplotlibrc_that_wants_latex_nor_an_odd_file_name_loses_the_report(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\ntext.latex.preamble: \\nonsense")
    name = os.fsdecode(b"caf\xe9.csv")
    shutil.copy(EXAMPLE, tmp_path / name)
    flags = ["--cases", name, "--award", "award", "--agents", "planner"]
    for command in (SMALL_BENCH, "watch --frames 2 --set horizon=9"):
        result = run_python("-m", "commonlaw_bench", *command.split(), *flags, cwd=tmp_path)
        assert result.returncode == 0, result.stderr
    assert "Benchmark of caf\\xe9.csv" in page_text(tmp_path / "results/bench")


@pytest.mark.parametrize(
    "names", [AGENT_NAMES, [*AGENT_NAMES[::2], "mine", "yours"], [*AGENT_NAMES, *"abcdefghijklmn"]]
)
def test_no_two_series_look_alike(names):
    pens = agent_pens(names).values()
    assert len({pen["color"] for pen in pens}) == min(len(names), len(COLOURS))
    for trait in ("marker", "linestyle"):
        assert len({(pen["color"], pen[trait]) for pen in pens}) == len(names)


def cells_of(table):
    return [dict(zip(table.header, row, strict=True)) for row in table.rows]


def test_each_cell_of_a_sweep_s_tables_is_its_own_record_s_number(cli):
    agents = "--agents status-quo,dynamic-compel,planner --baseline dynamic-compel"
    cli("bench --vary cost_scale=0.5,2 --horizons 40 --episodes 8 --workers 1 --out out", agents)
    results, key = load_results("out"), "cost_scale"
    records = {(f"{each[key]:,g}", each["agent"]): each for each in results["records"]}
    tables = {table.title.partition(",")[0]: table for table in report_of(results).tables}
    regrets = {(row[key], agent): row[agent] for row in cells_of(tables[f"Regret by {key}"]) for agent in list(row)[1:]}
    assert regrets.keys() == records.keys()
    assert [float(regrets[at]) for at in records] == pytest.approx([r["regret"] for r in records.values()], rel=5e-3)
    baseline = results["request"]["baseline"]
    for row in cells_of(tables["Every score"]):
        gap = records[row[key], row["agent"]]["regret"] - records[row[key], baseline]["regret"]
        assert float(row[f"less {baseline}"]) == pytest.approx(gap, abs=1e-3)


def test_a_challenge_s_differences_are_from_its_first_entry_and_the_lowest_ratios_are_bold():
    report = report_of(load_results(ROOT / "benchmarks/commonlaw_bench/challenges/discount.json"))
    first, *others = cells_of(next(table for table in report.tables if table.title == "Intervals"))[:5]
    for row in others:
        gap = float(row["ratio"]) - float(first["ratio"])
        assert float(row[f"less {first['algorithm']}"]) == pytest.approx(gap, abs=0.02)
    table, _ = report.for_paper
    ratios = np.array([[float(cell.split()[0]) for cell in row[1:6]] for row in table.rows])
    assert table.bold == {(k, j + 1) for (k, j), ratio in np.ndenumerate(ratios) if ratio == ratios[:, j].min()}


@pytest.mark.parametrize(("lowest", "scale"), [(0.01, "log"), (0, "linear"), (-1, "linear")])
def test_an_axis_is_logarithmic_only_if_that_hides_no_point(lowest, scale):
    plot = Plot("name", "caption")
    plot.line(plot.axes, "agent", [1, 2, 3], [5, np.nan, lowest])
    log_axis(plot.axes)
    assert plot.axes.get_yscale() == scale
