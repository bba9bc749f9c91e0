"""The report in Chromium and in Firefox: its controls against the command that it offers, and its other views."""

import json
import re
import shlex
import sys
from contextlib import chdir, redirect_stdout, suppress
from functools import cache
from io import StringIO
from pathlib import Path
from unittest.mock import patch
from uuid import uuid4

import numpy as np
import pandas as pd
import pytest
from browsers import BROWSERS, browser
from pytest import approx
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import WebDriverWait
from simulated_team import Team
from support import jira_export, with_open

import bayes_srm as srm
from bayes_srm.cli.main import main
from bayes_srm.release.expected import QUADRATURE_ERROR
from bayes_srm.report.headline import a_chance
from bayes_srm.summary.phrases import percent

pytestmark = pytest.mark.integration

HOSTILE = '</script><img src=x onerror="document.title=1"> $$x$$ @y it\'s'
PERSIAN = "نمی\u200cتوانم فایل 3 را باز کنم"
SETTINGS = f"""
file = "bugs.csv"
[criteria]
max_failures = 8
mission = 30
max_intensity = 0.3
max_open = 12
probability = 0.8
planned = 45
[[criteria.groups]]
name = {json.dumps(HOSTILE)}
where = ["Priority=Blocker"]
max_open = 0
[assess]
models = ["goel-okumoto"]
what_if = "speed=2"
"""


@cache
def answer_to(folder, line):
    """The JSON of that command. Both browsers ask the same, so it is run once."""
    arguments = patch.object(sys, "argv", [*shlex.split(line), "--json"])
    with chdir(folder), arguments, redirect_stdout(StringIO()) as out, suppress(SystemExit):
        main()
    return json.loads(out.getvalue())


@cache
def answer_and_words(folder, line):
    """The JSON of that command, and the paragraphs of its Markdown summary as plain text, from the headline on."""
    path = folder / f"{uuid4()}.md"
    printed = answer_to(folder, f"{line} --summary {path.name}")
    _title, *paragraphs = path.read_text().split("\n\n")
    return printed, [re.sub(r"\\(.)", r"\1", paragraph.strip("*")) for paragraph in paragraphs]


def reported(folder, line):
    answer_to(folder, f"bayes-srm {line} --report report.html")
    return folder / "report.html"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    table = pd.read_csv(next(Path(srm.__file__).parent.rglob("tracker.csv")), comment="#")
    table.assign(Summary=HOSTILE).to_csv(folder / "bugs.csv", index=False)
    (folder / "release.toml").write_text(SETTINGS)
    return reported(folder, "gate --save result.nc")


@pytest.fixture(scope="module")
def untriaged(tmp_path_factory):
    """Two blockers are open, and 40 bugs have no priority."""
    folder = tmp_path_factory.mktemp("untriaged")
    table = with_open(with_open(jira_export(), 2, Summary=PERSIAN, Assignee="Storage"), 40, Priority="")
    table.assign(Summary=table.Summary.fillna("A_title_without_a_break" * 9)).to_csv(folder / "bugs.csv", index=False)
    limit = '[[criteria.groups]]\nwhere = ["Priority=Blocker"]\nmax_open = 0'
    (folder / "release.toml").write_text(f'file = "bugs.csv"\n[criteria]\nsearch = 28\n{limit}')
    return reported(folder, "gate --model constant")


@pytest.fixture(scope="module")
def driven(tmp_path_factory):
    """Its releases come irregularly, so a plan says much of the date."""
    folder = tmp_path_factory.mktemp("driven")
    team = Team(releases=4, irregularity=0.5)
    for name, table in team.tracker()._asdict().items():
        table.to_csv(folder / f"{name}.csv", index=False)
    end = team.date(team.ship_days[-2] - 21).date()
    blockers = '[[criteria.groups]]\nwhere = ["Priority=Blocker"]\nmax_open = 1'
    (folder / "release.toml").write_text(f'file = "bugs.csv"\n{blockers}')
    source = f"--changes changes.csv --releases releases.csv --end {end} --release 4.0"
    answer_to(folder, f"bayes-srm assess {source} --max-open 20 --planned 21d --probability 0.8 --seed 1 --save a.nc")
    return reported(folder, "report a.nc")


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    """Its one limit is worked out by the Markov chain."""
    folder = tmp_path_factory.mktemp("exact")
    answer_to(
        folder, "bayes-srm assess example:tracker --max-open 12 --probability 0.8 --planned 42d --seed 1 --save a.nc"
    )
    return reported(folder, "report a.nc")


@pytest.fixture(scope="module", params=BROWSERS)
def page(request):
    with browser(request.param) as opened:
        yield opened


def assert_agrees_with_its_command(page, path):
    """Whatever the page says must be the command's own words and figures."""
    before = path.read_bytes()
    printed, (headline, following, *others) = answer_and_words(path.parent, page.text("#other-command"))
    assert path.read_bytes() == before
    shown = page.text("#verdict")
    assert shown in page.text("#other") and len(page.all("h1")) == 1
    if page.one("#verdict").get_attribute("data-result"):
        assert page.one("#verdict").get_attribute("data-result") == printed["gate"]["result"]
    if "If you" in page.text("#other") and "--what-if" in page.text("#other-command"):
        (row,) = printed["scenarios"]
        (line,) = [line for line in "\n".join(others).splitlines() if line.startswith(f"| {row['words']} |")]
        _words, chance, day = line.strip("| ").split(" | ")
        assert f"{chance} chance" in shown
        assert f"on {day}." in shown
    elif ONLY_THE_COMMAND not in shown:
        assert shown == headline
        assert page.text("#ships") == (following if following.endswith("ready or not.") else "")
    return printed


ONLY_THE_COMMAND = "Only the command"
DEFERRALS = [("deferred", True, place) for place in range(3)]
CHANGES = {
    "failures": ([("limit2", "15"), ("limit0", "2")], False, "--max-failures 2 --max-open 15"),
    "a named limit": ([("limit3", "1")], False, f"--bound {shlex.quote(f'{HOSTILE}=1')}"),
    "the chance": ([("percent", "40")], False, "--probability 0.4"),
    "the date": ([("planned", 3)], True, "--planned 2025-"),
    "the what-if": ([("row", True)], True, "--what-if speed=2"),
    "deferrals": (DEFERRALS, False, "--defer DEMO-"),
}


@pytest.mark.parametrize("name", CHANGES)
def test_with_limits_on_failures_the_page_offers_the_command_for_what_it_cannot_work_out(page, report, name):
    changes, is_known, flags = CHANGES[name]
    page.open(report)
    agreed = page.text("header")
    for change in changes:
        page.set(*change)
    assert flags in page.text("#other-command") and not re.search("--report|--save", page.text("#other-command"))
    assert_agrees_with_its_command(page, report)
    assert (ONLY_THE_COMMAND not in page.text("#verdict")) == is_known
    page.undo()
    assert page.text("header") == agreed and not page.texts(".mark, #other")


def test_every_date_has_the_commands_answer_with_other_limits_and_deferrals_too(page, driven):
    page.open(driven)
    dates = len(page.all("[name=planned] option"))
    assert dates == 5
    for changes in ([], [("limit0", "12"), ("percent", "70"), *DEFERRALS]):
        page.undo()
        for change in changes:
            page.set(*change)
        for place in range(dates):
            page.set("planned", place)
            if page.texts("#other-command"):
                assert_agrees_with_its_command(page, driven)
                assert ONLY_THE_COMMAND not in page.text("#verdict")


def test_one_tick_tries_a_whole_remedy_and_another_a_freeze(page, driven):
    page.open(driven)
    chances = page.texts("#changes td:nth-child(3)")
    assert len(chances) > 1
    for place, chance in enumerate(chances):
        page.set("row", True, place)
        assert f"{chance} chance" in page.text("#verdict") and len(page.all("[name=row]:checked")) == 1
        assert_agrees_with_its_command(page, driven)
    page.undo()
    page.set("freeze", True)
    page.set("limit0", "15")
    assert "--what-if freeze=0" in page.text("#other-command")
    assert_agrees_with_its_command(page, driven)


def test_the_chains_answer_is_the_pages_for_other_dates_and_limits(page, exact):
    page.open(exact)
    for place, bound in ((2, "12"), (9, "12"), (9, "14"), (12, "13"), (12, "15")):
        page.set("planned", place)
        page.set("limit0", bound)
        printed = assert_agrees_with_its_command(page, exact)
        if ONLY_THE_COMMAND in page.text("#verdict"):
            assert is_a_numerical_tie(exact, int(bound), printed["release"]["planned"])


def is_a_numerical_tie(path, bound, planned):
    """Whether the command's curve all but touches the 80% asked for, or its chance lies where the rounding turns."""
    criteria = {"max_open": bound, "probability": 0.8, "planned": planned["date"]}
    curve = srm.load(path.with_name("a.nc")).ask(criteria=criteria).release.readiness.joint
    from_a_half_point = abs(planned["chance_met"] % 0.01 - 0.005)
    return min(np.abs(curve - 0.8).min(), from_a_half_point) <= 2 * QUADRATURE_ERROR


def test_no_figure_is_shown_that_the_numerical_error_could_change(page, exact):
    page.open(exact)
    grid = {"times": [1, 2, 3], "days": ["first", "second", "third"], "follows": [1, 1, 1]}

    def shown(chance, error):
        curve = {"grid": grid, "chances": [0.3, chance, 0.9], "found": [], "error": error}
        return page.run("return [firstDay(arguments[0], 0.8, 0), chanceAt(arguments[0], 2, 0.8)]", curve)

    assert shown(0.8001, 0) == ["second", 0.8001]
    assert shown(0.8001, 0.0002) == shown(0.7999, 0.0002) == [None, None]
    assert shown(0.8003, 0.0002) == ["second", 0.8003]
    assert shown(0.6549, 0.0002) == shown(0.5001, 0.0002) == ["third", None]


def test_the_banner_hides_nothing_that_has_the_focus(page, exact):
    page.open(exact, 375)
    page.set("deferred", True, 14)
    for _ in range(14):
        ActionChains(page.driver).key_down(Keys.SHIFT).send_keys(Keys.TAB).key_up(Keys.SHIFT).perform()
        top, banner = page.run(
            "return [document.activeElement.getBoundingClientRect().top, other.getBoundingClientRect().bottom]"
        )
        assert top >= banner


def test_bugs_without_a_priority_keep_the_page_from_saying_ready(page, untriaged):
    page.open(untriaged)
    for bound, expected in (("2", "untrusted"), ("42", "pass")):
        page.set("limit0", bound)
        assert assert_agrees_with_its_command(page, untriaged)["gate"]["result"] == expected
        assert ("40 open issues" in page.text("#doubts")) == (expected == "untrusted")
    page.set("percent", "40")  # today's counts are facts, so no chance bears on them
    assert assert_agrees_with_its_command(page, untriaged)["gate"]["result"] == "pass"


CURVE = """
const drawing = document.querySelector('[data-chart=chance] svg');
const points = [...pointsOf(drawing.querySelector('[data-label="Chance"]'))];
"""
HEIGHTS = CURVE + "return points.map(([x, y]) => valueAt(y, JSON.parse(drawing.dataset.scales).y))"


def test_all_that_does_not_follow_is_marked(page, exact):
    page.open(exact)
    before = page.run(HEIGHTS)
    page.set("limit0", "10")
    assert np.mean(page.run(HEIGHTS)[-5:]) < np.mean(before[-5:])
    unmarked = page.run(
        "return [...document.querySelectorAll('figure, table')]"
        ".filter((x) => !x.closest('.agreed')?.querySelector('.mark')).map((x) => x.innerText.slice(0, 7))"
    )
    assert unmarked == ["Criteri", "The cha"] and len(page.texts(".mark")) > 4
    page.undo()
    assert page.run(HEIGHTS) == approx(before)


@pytest.mark.parametrize(("name", "typed"), [("limit0", ""), ("limit0", "-1"), ("limit0", "2.5"), ("percent", "100")])
def test_an_invalid_entry_leaves_no_answer_standing(page, exact, name, typed):
    page.open(exact)
    page.set("limit0", "15")
    assert "is ready to release." in page.text("#verdict")
    page.set(name, typed)
    assert "No answer" in page.text("#verdict") and "needs a" in page.text("#problem")
    assert not page.texts("#criteria td, #other-command")


def test_a_chance_is_rounded_as_in_the_terminal(page, exact):
    page.open(exact)
    pairs = [(paths / 4000, asked) for paths in range(0, 4001, 5) for asked in (0.8, 0.855)]
    shown = page.run("return arguments[0].map((pair) => aChance(...pair))", pairs)
    assert shown == [a_chance(percent(*pair)) for pair in pairs]


def test_the_table_of_bugs(page, report, untriaged):
    page.open(report)
    exact = answer_to(report.parent, "bayes-srm gate --save result.nc --report report.html")
    assert sorted(page.texts("#bugs .remedy td.key")) == sorted(exact["advice"][0]["defer"]) != []
    for ascending in (True, False):
        page.into_view("#bugs th[data-field=age] button").click()
        keys = pd.DataFrame(exact["open_bugs"]).sort_values("age", ascending=ascending)["key"].tolist()
        assert page.texts("#bugs td.key") == keys
    page.open(untriaged)
    assert page.texts("#assignees td")[:3] == ["Storage", "2", "2"]
    page.set("assignee", "Storage")
    assert sorted(page.texts("#bugs td.key")) == ["NEW-300", "NEW-301"]
    assert page.texts("#bugs bdi") == [PERSIAN] * 2


def test_it_works_by_keyboard_and_shows_values_on_hover(page, exact):
    page.open(exact)
    page.into_view("[name=planned]").send_keys(Keys.TAB)
    ActionChains(page.driver).send_keys(Keys.ARROW_UP * 3, Keys.ENTER).perform()
    assert "--max-open 15" in page.text("#other-command") and "is ready to release" in page.text("#other")
    page.undo()
    page.into_view("[data-chart=chance]")
    tips = "return document.querySelector('[data-chart=chance] .tip').textContent"
    x, y = page.run(
        CURVE + "const { x, y } = new DOMPoint(...points[4]).matrixTransform(drawing.getScreenCTM()); return [x, y]"
    )
    pointer = ActionBuilder(page.driver)
    pointer.pointer_action.move_to_location(round(x) - 1, round(y)).move_to_location(round(x), round(y))
    pointer.perform()
    WebDriverWait(page.driver, 20).until(lambda _: page.run(tips))
    assert re.fullmatch(r"Chance\. \d+ \w+ 2025: [\d.]+", page.run(tips))


@pytest.mark.parametrize("scripts", [True, False])
def test_a_phone_and_paper_lose_nothing(page, report, untriaged, scripts):
    for path in (report, untriaged):
        page.open(path, 375, scripts)
        page.run("document.querySelectorAll('details').forEach((x) => { x.open = true; })")
        assert page.run("return document.documentElement.scrollWidth") <= 375
        assert page.run("return performance.getEntriesByType('resource').length") == 0
        assert page.driver.title != "1" and (path is untriaged or HOSTILE in page.text("#criteria"))
        controls = page.texts("button, select, input:not(#all-bugs)")
        assert bool(controls) == scripts
    page.open(untriaged, scripts=scripts)
    assert len(page.texts("#bugs td.key")) == 15
    printed = page.printed()
    assert len(set(re.findall(r"(?:APP|NEW)-\d+", printed))) == 47
    assert "Divergences" in printed and "Try other" not in printed


def test_a_limit_on_age_has_its_control(page, tmp_path_factory):
    folder = tmp_path_factory.getbasetemp() / "continuous"
    folder.mkdir(exist_ok=True)
    answer_to(folder, "bayes-srm assess example:tracker --max-age 60d --probability 0.6 --seed 1 --save a.nc")
    report = reported(folder, "report a.nc")
    page.open(report)
    assert not page.all("[name=planned]")
    for days in ("45", "400"):
        page.set("limit0", days)
        assert_agrees_with_its_command(page, report)
        assert page.text("#verdict").startswith("The backlog is")
    assert ONLY_THE_COMMAND not in page.text("#verdict")
