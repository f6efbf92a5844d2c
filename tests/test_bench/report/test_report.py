import csv
from pathlib import Path

import numpy as np
import pandas as pd

from support import SMALL_BENCH


def test_users_names_stay_text(cli):
    names = ["<script>alert(1)</script>", "=1+1", "$\\frac{$", "[/red]\x1b[2J", "_hidden"]
    rng = np.random.default_rng(0)
    columns = {"award": rng.random(100), "<b>x</b>": rng.random(100), "g": names * 20}
    pd.DataFrame(columns).to_csv("t.csv", index=False)
    Path("@mine.py").write_text(
        "from commonlaw_agents import make_agent\ndef make(env): return make_agent('kwik', env)"
    )
    result = cli(SMALL_BENCH, "--cases t.csv --award award --group g --agents @mine:make --out out")
    assert "[/red]\\x1b[2J" in result.out
    assert "\x1b" not in result.out
    page = Path("out/report.html").read_text()
    assert "<script" not in page and "<b>" not in page and "&lt;script&gt;" in page
    with Path("out/results.csv").open(encoding="utf-8-sig") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert "'@mine:make" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    assert Path("out/groups.png").exists()
