"""The page of ``commonlaw explore``, in a real browser."""

import math
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import reference
from commonlaw_bench import evaluate
from support import run_python

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
HOSTILE = "</script><b>Isles"
SMALL = ["--set", "horizon=60", "--episodes", "64", "--workers", "1"]


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("there is no Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=OFFLINE)


def opened(browser, folder, *flags):
    made = run_python("-m", "commonlaw_bench", "explore", "--out", folder, *SMALL, *flags)
    assert made.returncode == 0, made.stderr
    page = browser.new_page(viewport={"width": 375, "height": 700}, offline=True)
    page.goto((folder / "index.html").as_uri())
    return page


def shown(page, name):
    return page.locator(f"[data-figure={name}]").all_inner_texts()


def check_numbers(page, agent, settings):
    budget = settings.get("subsidy_budget") if agent == "subsidy-sampling" else None
    world = {"episodes": 64, "horizon": 60, "n_features": 1, **settings}
    scores = [
        evaluate("status-quo", **world | {"subsidy_budget": None}),
        evaluate(agent, **world | {"subsidy_budget": budget}),
    ]
    assert shown(page, "heard") == [f"{score.court_visits:.0f}" for score in scores]
    assert list(map(float, shown(page, "error"))) == pytest.approx([score.error**0.5 for score in scores], rel=5e-3)
    assert list(map(float, shown(page, "loss"))) == pytest.approx([score.loss for score in scores], rel=5e-3)
    assert list(map(float, shown(page, "costs"))) == pytest.approx([60 * each.court_costs for each in scores], rel=5e-3)
    assert f"off by {shown(page, 'error')[1]} (" in page.inner_text("#sentence")
    unaided, aided = scores
    if (gap := aided.minus(unaided)).low > 0 or gap.high < 0:
        change = abs(aided.loss / unaided.loss - 1)
        said = f"{change:.0%} {'less' if aided.loss < unaided.loss else 'more'}."
        assert page.inner_text("#sentence").endswith(said if change >= 0.01 else said.split()[1])


def check_each_control(page):
    agent, settings = "subsidy-sampling", {"subsidy_budget": 50}
    moves = [
        ("Usual", {}),
        ("20", {"subsidy_budget": 20}),
        ("Half", {"cost_scale": 0.5}),
        ("No limit", {"subsidy_budget": None}),
        ("Changes", {"rule_lifetime": 30}),
        ("12 cases", {"precedent_half_life": 12}),
        ("Hear the first cases", "explore-then-commit"),
        ("Double", {"cost_scale": 2}),
        ("Hear cases by lot", "dynamic-compel"),
        ("3 cases", {"precedent_half_life": 3}),
        ("Pick cases", "planner"),
    ]
    curves = set()
    for label, change in moves:
        page.get_by_label(label, exact=True).check()
        agent, settings = (change, settings) if isinstance(change, str) else (agent, settings | change)
        check_numbers(page, agent, settings)
        curves.add(page.inner_html("#averages"))
    assert len(curves) == len(moves) and page.get_by_label("No limit").is_disabled()


def check_film(page):
    """With no policy, the film ends on the rulings of the reference model."""
    model = reference.Reference(1, offline_loss=0, horizon=60, n_features=1)
    for _ in range(60):
        model.step([0, 0])
    dots = page.locator("#film svg").first.locator("circle").evaluate_all("all => all.map(dot => dot.cx.baseVal.value)")
    assert dots == pytest.approx(54 + 334 * (model.heard[:, 0] + 1) / 2, abs=0.2)


def check_keyboard(page):
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    assert page.get_by_label("Hear the first cases").is_checked()
    page.keyboard.press("ArrowLeft")
    for _ in range(6):
        page.keyboard.press("Tab")
    page.keyboard.press("Home")
    assert (page.inner_text("#case"), page.locator("#film circle").count()) == ("case 0", 0)
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Enter")
    page.get_by_text("case 60", exact=True).wait_for()
    assert page.inner_text("#play") == "Play"


@pytest.mark.slow
def test_the_page_answers_each_control_as_evaluate_does(browser, tmp_path):
    page = opened(browser, tmp_path)
    check_keyboard(page)
    check_film(page)
    check_each_control(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 375


@pytest.mark.slow
def test_a_table_is_shown_in_its_money_and_its_text_stays_text(browser, tmp_path):
    ages = list(range(20, 80))
    frame = pd.DataFrame({"age": ages, "paid": [100 * age + 900 * (age % 7) for age in ages]})
    frame.assign(place=[HOSTILE, "Mainland"] * 30).to_csv(path := tmp_path / "cases.csv", index=False)
    page = opened(browser, tmp_path, "--cases", path, "--award", "paid", "--group", "place", "--court-cost", "9000")
    cases = {"kind": "table", "path": path, "award": "paid", "group": "place", "court_cost": 9000}
    score = evaluate("status-quo", episodes=64, horizon=60, cases=cases)
    row = page.locator("#groups tr", has_text=HOSTILE).locator("td").first.inner_text()
    error = frame.paid.mean() * math.sqrt(score.error_by_group[HOSTILE])
    assert float(row.replace(",", "")) == pytest.approx(error, rel=5e-3)
    assert page.get_by_role("heading", name="Who bears the errors, by place").is_visible()
    assert "Court costs 9,000 a case." in page.inner_text("#controls")
    assert page.evaluate("document.documentElement.scrollWidth") == 375


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--set n_features=2", "needs one feature"),
        ("--set rule_lifetime=9", "its own controls"),
        ("--env CommonLawAreas-v0", "not 'areas'"),
        ("--episodes 1", "episodes must be"),
    ],
)
def test_what_it_cannot_show_is_refused(cli, tmp_path, flags, said):
    result = cli("explore --out page", flags)
    assert result.code == 2 and said in result.err and not (tmp_path / "page").exists()
