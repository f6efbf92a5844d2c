"""The page of ``commonlaw explore``, in a real browser."""

import io
import json
import math
import re
import shutil
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import unquote

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import reference
from commonlaw_agents import make_agent
from commonlaw_agents.planning.planner import Planner
from commonlaw_bench import evaluate
from commonlaw_bench.explore import break_even, dockets, rule
from commonlaw_bench.explore.break_even import Saving
from commonlaw_bench.explore.controls import Scenario
from commonlaw_bench.explore.film import about_the_change
from commonlaw_bench.explore.page import _compared, _played
from commonlaw_bench.explore.phrasing import Phrasing
from commonlaw_bench.running.sweep import Sweep
from commonlaw_bench.scoring.evaluate import EvaluationSpec
from commonlaw_bench.scoring.factories import built_in
from commonlaw_gym import Settings
from support import ROOT, run_python

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
OFFLINE = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
FAILING = ROOT / "tests/test_gym/tables/failing"
LOTTERY = "subsidy-sampling"
AID = (LOTTERY, "flat-subsidy")
HOSTILE = "</script><b>Isles"
PLACES_OF_CONTROLS = (
    """[...document.querySelectorAll("#controls input")].map((each) => each.getBoundingClientRect().top + scrollY)"""
)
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


def number(text):
    return float(re.sub(r"[^\d.-]", "", text))


def thousands(page, name):
    return [number(text) / 1000 for text in shown(page, name)]


def check_numbers(page, agent, settings):
    budget = settings.get("subsidy_budget") if agent in AID else None
    world = {"episodes": 64, "horizon": 60, "n_features": 1, **settings}
    scores = [
        evaluate("status-quo", **world | {"subsidy_budget": None}),
        evaluate(agent, **world | {"subsidy_budget": budget}),
    ]
    assert shown(page, "heard") == [f"{score.court_visits:.0f}" for score in scores]
    assert thousands(page, "error") == pytest.approx([score.error**0.5 for score in scores], rel=5e-3)
    assert thousands(page, "loss") == pytest.approx([world["horizon"] * score.loss for score in scores], rel=5e-3)
    assert thousands(page, "costs") == pytest.approx([world["horizon"] * each.court_costs for each in scores], rel=5e-3)
    assert thousands(page, "bill") == pytest.approx([score.subsidy_paid for score in scores], rel=5e-3)
    unaided, aided = scores
    sentence = page.inner_text("#sentence")
    assert f"off by {shown(page, 'error')[1]}" in sentence
    assert ("chooses to do nothing" in sentence) == (aided.interventions == 0)
    assert (f"The treasury pays {shown(page, 'bill')[1]}." in sentence) == (aided.subsidy_paid > 0)
    if agent == "flat-subsidy":
        assert f"offers ${1000 * make_agent(agent, aided.settings).amount:,.0f} a case" in sentence
    if (gap := aided.minus(unaided)).low > 0 or gap.high < 0:
        change = abs(aided.loss / unaided.loss - 1)
        said = f"{change:.0%} {'less' if aided.loss < unaided.loss else 'more'}."
        assert (said if change >= 0.01 else said.split()[1]) in page.inner_text("#sentence")
    if gap.low > 0:
        added, saved = (
            1000 * aided.settings.horizon * each
            for each in (aided.court_costs - unaided.court_costs, unaided.error - aided.error)
        )
        reason = page.inner_text("#sentence").partition("Against no policy")[2].partition("budget")[0]
        amounts = list(map(number, re.findall(r"\$[\d,]+", reason)))
        assert amounts == pytest.approx(sorted([abs(added), abs(saved)], reverse=True), rel=5e-3)


def check_end_of_budget(page, settings):
    """By the marked case nearly all the money is paid, and halfway there it is not."""
    end = int(re.search(r"runs out near case (\d+)", page.inner_text("#sentence"))[1])
    envs = gym.make_vec("CommonLaw-v0", 256, horizon=60, n_features=1, **settings)
    agent, seen, paid = make_agent("subsidy-sampling", envs, 5), envs.reset(seed=500)[0], []
    for _ in range(end):
        seen, *_, info = envs.step(agent.predict(seen)[0])
        paid.append(info["subsidy"] * info["went_to_court"] / settings["subsidy_budget"])
    assert np.median(np.sum(paid[: end // 2], 0)) < 0.7 < np.median(np.sum(paid, 0))


def check_each_control(page):
    agent, settings = "dynamic-compel", {}
    moves = [
        ("Usual", {}),
        ("Legal aid", "flat-subsidy"),
        ("The paper's lottery", LOTTERY),
        ("$20,000", {"subsidy_budget": 20}),
        ("Half", {"cost_scale": 0.5}),
        ("No limit", {"subsidy_budget": None}),
        ("Changes", {"rule_lifetime": 30}),
        ("12 cases", {"precedent_half_life": 12}),
        ("Hear the first cases", "explore-then-commit"),
        ("Double", {"cost_scale": 2}),
        ("Hear cases by lot", "dynamic-compel"),
        ("15", {"horizon": 15}),
        ("Pick cases", "planner"),
    ]
    curves = set()
    for label, change in moves:
        places = page.evaluate(PLACES_OF_CONTROLS)
        page.get_by_label(label, exact=True).check()
        assert page.evaluate(PLACES_OF_CONTROLS) == pytest.approx(places, abs=0.5)
        agent, settings = (change, settings) if isinstance(change, str) else (agent, settings | change)
        check_numbers(page, agent, settings)
        curves.add(page.inner_html("#averages"))
        has_budget = agent == LOTTERY and settings.get("subsidy_budget") is not None
        assert page.locator("#heard text.mark").count() == has_budget
        if has_budget:
            check_end_of_budget(page, settings)
        film = page.locator("#film").bounding_box()
        assert film["y"] >= 0 and film["y"] + film["height"] <= page.get_by_label(label, exact=True).bounding_box()["y"]
    assert len(curves) == len(moves) and page.get_by_label("No limit").is_disabled()


def check_film(page):
    """With no policy, the film ends on the loss and the rulings of one docket of the reference model."""
    lost = page.locator(".lost").first.inner_text()
    for seed in range(1, 130):
        model = reference.Reference(seed, offline_loss=0, horizon=60, n_features=1)
        infos = [(model.case()[0], model.step([0, 0])[3]) for _ in range(60)]
        loss = sum(info["squared_error"] + info["went_to_court"] * info["court_cost"] for _, info in infos)
        if lost == f"{Phrasing(Settings.parse()).amount(1000 * loss)} lost in all":
            break
    svg = page.locator("#film svg").first
    left, right = 40, svg.bounding_box()["width"] - 10
    for kind, in_court in (("ruling", True), ("settled", False)):
        dots = svg.locator(f"circle.{kind}").evaluate_all("all => all.map(dot => dot.cx.baseVal.value)")
        features = np.array([x for x, info in infos if info["went_to_court"] == in_court])
        assert dots == pytest.approx(left + (right - left) * (features + 1) / 2, abs=0.2)
    assert page.locator(".count").first.inner_text() == f"{len(model.heard)} heard, {60 - len(model.heard)} settled"
    assert "invented" in page.inner_text("#story") and "the claimant's age" in svg.text_content()


def check_keyboard(page):
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowRight")
    assert page.get_by_label("Pick cases").is_checked()
    page.keyboard.press("ArrowLeft")
    for _ in range(6):
        page.keyboard.press("Tab")
    page.keyboard.press("Home")
    assert (page.inner_text("#case"), page.locator("#film circle").count()) == ("case 0", 0)
    page.keyboard.press("Shift+Tab")
    page.keyboard.press("Enter")
    page.get_by_text("case 60", exact=True).wait_for()
    assert page.inner_text("#play") == "Play"


def check_focus(page):
    """Going backwards through the controls, the browser would leave each where it is, under the film."""
    page.get_by_label("12 cases").focus()
    for _ in range(4):
        page.evaluate("window.scrollBy(0, 150)")
        page.keyboard.press("Shift+Tab")
        page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        film = page.locator("#film").bounding_box()
        assert page.locator(":focus").bounding_box()["y"] >= film["y"] + film["height"]


@pytest.mark.slow
def test_the_page_answers_each_control_as_evaluate_does(browser, tmp_path):
    page = opened(browser, tmp_path)
    check_keyboard(page)
    check_film(page)
    check_each_control(page)
    check_focus(page)
    assert page.evaluate("document.documentElement.scrollWidth") == 375


@pytest.mark.slow
def test_a_table_is_shown_in_its_money_and_its_text_stays_text(browser, tmp_path):
    ages = list(range(20, 80))
    frame = pd.DataFrame({"age": ages, "paid": [100 * age + 900 * (age % 7) for age in ages]})
    frame.assign(place=[HOSTILE, "Mainland"] * 30).to_csv(path := tmp_path / "cases.csv", index=False)
    flags = ["--award", "paid", "--features", "age,place", "--group", "place", "--court-cost", "9000"]
    page = opened(browser, tmp_path, "--cases", path, *flags)
    cases = {"kind": "table", "path": path, "award": "paid", "group": "place", "court_cost": 9000}
    cases["features"] = ["age", "place"]
    score = evaluate("status-quo", episodes=64, horizon=60, cases=cases)
    row = page.locator("#groups tr", has_text=HOSTILE).locator("td").first.inner_text()
    error = frame.paid.mean() * math.sqrt(score.error_by_group[HOSTILE])
    assert float(row.replace(",", "")) == pytest.approx(error, rel=5e-3)
    assert page.get_by_role("heading", name="Who bears the errors, by place").is_visible()
    assert "Court costs 9,000 a case, whoever pays." in page.inner_text("#controls")
    assert "The true law" not in page.inner_text("#controls") and str(tmp_path.parent) not in page.content()
    slope = np.linalg.lstsq(np.c_[ages, [1, 0] * 30, [0, 1] * 30], frame.paid)[0][0]
    assert number(page.locator("#rule tr", has_text="age").first.inner_text().split()[1]) == pytest.approx(
        slope, rel=1e-3
    )
    assert f"against {HOSTILE}" in page.inner_text("#rule")
    assert page.evaluate("document.documentElement.scrollWidth") == 375


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--set n_features=2", "needs one feature"),
        ("--set rule_lifetime=9", "its own controls"),
        ("--env CommonLawAreas-v0", "not 'areas'"),
        ("--episodes 1", "episodes must be"),
        ("--set horizon=10000000", "too long for a page"),
        ("--outcome fine", "needs a table"),
        (f"--set cases=example --outcome-unit {'x' * 30}", "1 to 24 characters"),
    ],
)
def test_what_it_cannot_show_is_refused(cli, tmp_path, flags, said):
    result = cli("explore --out page", flags)
    assert result.code == 2 and said in result.err and not (tmp_path / "page").exists()


@pytest.mark.slow
def test_the_scholar_s_page_uses_their_words_and_holds_no_name_and_no_advice(browser, tmp_path):
    flags = ["--award", "penalty", "--outcome", "sentence", "--outcome-unit", "months", "--set", "horizon=20"]
    page = opened(browser, tmp_path, "--cases", FAILING / "party_names.csv", *flags)
    text = page.locator("body").text_content().partition("Made by")[0]
    assert not re.search("Invented|Madeup", page.content()) and "Employer (60 levels)" in text
    assert "could be a person's name" in text and re.findall(r"--\w+|option|Add |award is", text) == ["--features"]
    page.get_by_label("Hear the first cases").check()
    assert "A typical sentence is off by" in page.inner_text("body") and "cost of one hearing (months)" in text
    assert re.search(r"Held-out R² = -0.02. The rule predicts little", page.inner_text("#rule"))


def break_even_of(path, horizon, **options):
    settings = Settings.parse(cases={"kind": "table", "path": path, "award": "award", **options}, horizon=horizon)
    savings = break_even.savings_by_cost(settings, settings.cases, 512, 0, Sweep(None, None))
    return settings.cases, savings, break_even.section(savings, None, settings.cases, Phrasing(settings))


@pytest.mark.slow
def test_the_break_even_cost_is_where_the_closed_form_puts_it_whatever_cost_was_guessed():
    """Without features, m rulings lose about mc + Tσ²/m. People buy 4σ²/c² of them, and the best number is σ·sqrt(T/c).

    Those are equal at c³ = 16σ²/T. Below that cost no policy can pay, and at twice that cost one clearly does.
    """
    frame = pd.DataFrame({"award": np.random.default_rng(0).normal(1000, 300, 2000).clip(1)})
    table, savings, section = break_even_of(frame, 400, court_cost=7)
    equal = table.unit * (16 * table.noise_std**2 / 400) ** (1 / 3)
    first = next(saving for saving in savings if saving.pays)
    assert equal < first.cost < 2 * equal and f"about {round(first.cost, -1):.0f}," in section["finding"][0]
    assert (savings[0].cost, savings[-1].cost) == pytest.approx((equal / 4, 2 * table.max_award * table.unit))
    cases = {"kind": "table", "path": frame, "award": "award", "court_cost": first.cost}
    unaided, aided = (
        evaluate(agent, episodes=first.episodes, horizon=400, cases=cases) for agent in ("status-quo", "planner")
    )
    assert first.saved == pytest.approx((unaided.loss - aided.loss) * 400 * frame.award.mean())


@pytest.mark.slow
def test_the_search_goes_on_to_the_last_cost_at_which_anyone_sues():
    table, savings, section = break_even_of(FAILING / "small_and_large.csv", 200)
    first = next(saving for saving in savings if saving.pays)
    assert 30_000 < first.cost < 40_000 and first.cost > 5 * table.median_award
    assert savings[-1].suing > 0 and savings[-1].cost == pytest.approx(2 * table.max_award * table.unit)
    assert not any(saving.high < 0 for saving in savings) and "saves" not in " ".join(section["finding"])
    saved = pd.read_csv(io.StringIO(unquote(section["csv"].partition(",")[2])))
    assert saved["saved"].tolist() == pytest.approx([saving.saved for saving in savings])
    assert section["chart"]["curve"][1] == pytest.approx((100 * saved["share saved"]).tolist(), rel=1e-3)


@pytest.mark.slow
def test_the_break_even_cost_moves_with_the_cases_and_the_unit_as_the_page_says():
    def found(horizon, unit):
        frame = pd.DataFrame({"award": np.random.default_rng(0).normal(1000, 300, 2000).clip(1)})
        _, savings, section = break_even_of(frame, horizon, unit=unit)
        assert "falls by about a fifth" in section["finding"][2] and "rises by about a quarter" in section["finding"][2]
        return next(saving.cost for saving in savings if saving.pays)

    usual = found(400, 1000)  # The search places each cost to within about a tenth.
    assert (found(800, 1000) / usual, found(400, 2000) / usual) == pytest.approx((0.8, 1.25), rel=0.1)


def test_over_a_few_cases_there_is_no_break_even_cost():
    *_, section = break_even_of(FAILING / "cheap_court.csv", 2)
    assert "saves nothing clear at any cost" in section["finding"][0] and section["chart"]["breakEven"] is None


REAL = {"kind": "table", "path": FAILING / "real_costs.csv", "award": "fine", "features": ["sector"], "scale": "log"}


@pytest.mark.slow
def test_the_page_leads_with_the_saving_at_the_table_s_own_costs(browser, tmp_path):
    flags = ["--cases", REAL["path"], "--award", "fine", "--cost", "costs", "--features", "sector", "--scale", "log"]
    page = opened(browser, tmp_path, *flags)
    unaided, aided = (
        evaluate(name, episodes=64, horizon=60, cases=REAL | {"cost": "costs"}) for name in ("status-quo", "planner")
    )
    lead = page.inner_text("#break-even .finding b")
    assert lead.startswith("At the table's own costs, whose median is 4,538, “Pick cases” ")
    assert (f"saves {1 - aided.loss / unaided.loss:.0%} of" if aided.interventions else "chooses to do nothing") in lead
    assert f"your costs: {1 - aided.loss / unaided.loss:.0%}" in page.text_content("#savings")
    with page.expect_download() as download:
        page.get_by_text("Download these figures as CSV").click()
    own = pd.read_csv(download.value.path()).set_index("costs").loc["your own"]
    assert own["share saved"] == pytest.approx(1 - aided.loss / unaided.loss)
    page.set_viewport_size({"width": 320, "height": 700})
    page.get_by_text("The figures", exact=True).click()
    page.get_by_label("The paper's lottery").check()
    page.locator("[name=subsidy_budget] input").first.check()
    assert page.evaluate("document.documentElement.scrollWidth") == 320 and page.evaluate(BROKEN_AMOUNTS) == []
    assert page.locator("text.mark").count() == 3
    with page.expect_download() as download:
        page.get_by_text("Download this table as CSV").click()
    assert pd.read_csv(download.value.path())["term"].tolist()[0] == "Intercept"
    assert page.evaluate(OVERLAPS) == [] and page.locator("#rule .scrolls").evaluate(
        "box => box.scrollHeight <= box.clientHeight + 1"
    )


BROKEN_AMOUNTS = """[...document.querySelectorAll("[data-figure], #break-even td")].filter((cell) => {
  const range = document.createRange();
  range.selectNodeContents(cell);
  return range.getClientRects().length > 1;
}).map((cell) => cell.textContent)"""
OVERLAPS = """[...document.querySelectorAll("svg")].flatMap((svg) => {
  const labels = [...svg.querySelectorAll("text")].map((text) => [text.textContent, text.getBoundingClientRect()]);
  const meet = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
  return labels.flatMap(([one, a], k) => labels.slice(k + 1).filter(([, b]) => meet(a, b)).map(([other]) => [one, other]));
})"""  # noqa: E501


@pytest.mark.parametrize(
    ("cases", "horizon"),
    [
        (REAL | {"court_cost": 19000}, 500),
        (REAL | {"court_cost": 14000}, 500),
        (
            REAL
            | {
                "path": FAILING / "judge_retires.csv",
                "award": "award",
                "features": ["judge"],
                "scale": "linear",
                "court_cost": 9000,
            },
            500,
        ),
    ],
)
def test_on_a_table_the_planner_does_not_clearly_lose_to_doing_nothing(cases, horizon):
    unaided, aided = (evaluate(name, episodes=512, horizon=horizon, cases=cases) for name in ("status-quo", "planner"))
    assert aided.minus(unaided).low <= 0


def test_among_equal_categories_the_plan_itself_buys_no_rulings_that_would_not_have_come():
    """It heard 184 cases where 128 come unasked, since it counted on the gains of cases in the unit ball."""
    settings = Settings.parse(cases=REAL | {"court_cost": 19000}, horizon=500)
    plan = Planner(settings, np.random.default_rng(0))
    unaided, aided = (evaluate(each, episodes=64, horizon=500, cases=settings.cases) for each in ("status-quo", plan))
    assert unaided.court_visits == pytest.approx(128, abs=1) and aided.court_visits < 136


def test_more_aid_that_does_worse_is_given_its_numbers():
    worlds = [Settings.parse(n_features=1, subsidy_budget=budget) for budget in (None, 50, None)]
    scenarios = list(map(Scenario, ["status-quo", LOTTERY, LOTTERY], worlds))
    specs = [EvaluationSpec(built_in(agent), world, 512, deterrence=False) for agent, world in scenarios]
    shown, scores = _played(scenarios, {1: 0, 2: 0}, specs, Phrasing(worlds[0]), Sweep(None, None))
    limited, unlimited = (
        _compared((0, k), scenarios, shown, scores, Phrasing(worlds[0]))["texts"]["sentence"] for k in (1, 2)
    )
    assert scores[1].loss < scores[2].loss < scores[0].loss and "does better" not in limited
    cost = re.search(
        r"\$50,000, which is not drawn here, .* Against that budget, it adds (\S+) in court costs, and", unlimited
    )[1]
    assert number(cost) == pytest.approx(2e6 * (scores[2].court_costs - scores[1].court_costs), rel=5e-3)


@pytest.mark.parametrize(
    ("low", "share", "pays"), [(1, 0.02, True), (-1, 0.5, False), (0, 0.5, False), (1, 0.009, False)]
)
def test_a_policy_pays_only_if_its_saving_is_both_clear_and_worth_having(low, share, pays):
    assert Saving(cost=1, saved=5, low=low, high=9, loss=5 / share, suing=1, heard=2, episodes=9).pays == pays


@pytest.mark.parametrize(("high", "is_open"), [(20, True), (5, False)])
def test_more_dockets_are_played_while_the_top_of_the_interval_is_worth_having(high, is_open):
    assert Saving(cost=1, saved=2, low=-1, high=high, loss=1000, suing=1, heard=2, episodes=9).is_open == is_open


@pytest.mark.parametrize(
    ("costs", "error", "reason"),
    [
        (0.15, 0.01, "it adds $15,000 in court costs, and adds $1,000 in errors."),
        (-0.01, 0.15, "it adds $15,000 in errors, and saves $1,000 in court costs."),
        (0.15, -0.01, "it adds $15,000 in court costs, and saves $1,000 in errors."),
    ],
)
def test_the_main_cause_of_a_loss_comes_first(costs, error, reason):
    settings = Settings.parse(horizon=100, rule_lifetime=50)
    better, worse = (SimpleNamespace(court_costs=1 + k * costs, error=1 + k * error, settings=settings) for k in (0, 1))
    assert Phrasing(settings).what_differs(better, worse) == reason


def test_the_page_says_if_the_law_does_not_change_in_the_film():
    settings = Settings.parse(n_features=1, horizon=100, rule_lifetime=1000)
    assert about_the_change(settings, {"frames": [{"true": [1]}, {"true": [2]}]}) == []
    assert (
        "changes on 9% of the dockets, and not on that one"
        in about_the_change(settings, {"frames": [{"true": [1]}]})[0]
    )


def test_the_film_s_gap_in_loss_is_near_the_median_and_the_share_of_wins_is_evaluate_s():
    settings = Settings.parse(n_features=1, horizon=300)
    scores = [evaluate(name, episodes=512, n_features=1, horizon=300) for name in ("status-quo", "planner")]
    sides = [dockets.play(Scenario(name, settings), 1) for name in ("status-quo", "planner")]
    without, with_it = films = dockets.typical_films(sides, scores, 1, Phrasing(settings))
    gaps = 300 * (scores[1].regrets - scores[0].regrets)
    assert 0.4 < np.mean(gaps < with_it["loss"] - without["loss"]) < 0.6
    assert f"loses less on {np.mean(gaps < 0):.0%} of the dockets" in dockets.about_the_film(films, *scores)


def outcomes_of(folder):
    """For each setting of the controls: what the sentence says, and what the last frames show."""
    data = json.loads(re.search(r'type="application/json">(.*?)</script>', (folder / "index.html").read_text())[1])
    for pair in data["pairs"].values():
        figures = [data["scenarios"][k] for k in pair["scenarios"]]
        ends = [
            {key: value for frame in film["frames"] for key, value in frame.items()} for film in figures[1]["films"]
        ]
        gaps = [np.square(np.subtract(end["true"], end["learned"])).mean() for end in ends]
        yield SimpleNamespace(
            **pair["texts"],
            error=np.sign(number(figures[1]["error"]) - number(figures[0]["error"])),
            loss=-1 if "% less." in pair["texts"]["sentence"] else 1 if "% more." in pair["texts"]["sentence"] else 0,
            films_error=np.sign(gaps[1] - gaps[0]) * (not np.isclose(*gaps, rtol=0.02)),
            films_loss=np.sign(figures[1]["films"][1]["loss"] - figures[1]["films"][0]["loss"]),
        )


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--cases example"])
def test_in_every_setting_the_film_shows_what_the_sentences_say(cli, flags):
    assert cli("explore --out page --set horizon=200 --episodes 256 --workers 1", flags).code == 0
    outcomes = list(outcomes_of(Path("page")))
    assert len(outcomes) >= 270
    for each in outcomes:
        assert each.films_error != (-1 if "further from" in each.typical else 1 if "nearer to" in each.typical else 2)
        assert each.films_loss == (-1 if "loses less, and its" in each.typical else "loses more" in each.typical)
    against = [each for each in outcomes if -1 in (each.error * each.films_error, each.loss * each.films_loss)]
    assert [each.sentence + each.typical for each in against] == []


def test_the_example_shows_every_effect_and_says_when_the_policy_does_nothing():
    phrasing = Phrasing(settings := Settings.parse(cases="example", horizon=100, cost_scale=0.5))
    shown = rule.section(settings.cases, phrasing)
    assert not shown["hidden"] and any(row[0].startswith("injury = permanent") for row in shown["rows"])
    unaided, aided = (evaluate(name, episodes=16, **settings.keywords()) for name in ("status-quo", "planner"))
    assert phrasing.comparison(unaided, aided).startswith("Here this policy chooses to do nothing")
