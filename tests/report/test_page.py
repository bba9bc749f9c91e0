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
from bayes_srm.report import verdict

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
# Four standard errors of a share of 4,000 paths, and the rounding of both figures.
POINTS = 100 * 4 * 0.5 / np.sqrt(4000) + 1


@cache
def answer_to(folder, line):
    """The JSON of that command. Both browsers ask the same, so it is run once."""
    arguments = patch.object(sys, "argv", [*shlex.split(line), "--json"])
    with chdir(folder), arguments, redirect_stdout(StringIO()) as out, suppress(SystemExit):
        main()
    return json.loads(out.getvalue())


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
    source = f"bugs.csv --changes changes.csv --releases releases.csv --end {team.date(team.ship_days[-2] - 21).date()}"
    return reported(folder, f"assess {source} --release 4.0 --max-open 20 --planned 21d --model constant --seed 1")


@pytest.fixture(scope="module", params=BROWSERS)
def page(request):
    with browser(request.param) as opened:
        yield opened


def assert_agrees_with_its_command(page, path, points=POINTS):
    before = path.read_bytes()
    exact = answer_to(path.parent, page.text("#other-command"))
    assert path.read_bytes() == before
    assert page.one("#verdict").get_attribute("data-result") == exact["gate"]["result"]
    assert page.text("#verdict") in page.text("#other") and len(page.all("h1")) == 1
    states = {row[0]: row[-1].partition(":")[0] for row in verdict.criteria_table(exact)[1]}
    cells = page.texts("#criteria td")
    assert dict(zip(cells[::4], (state.partition(":")[0] for state in cells[3::4]), strict=True)) == states
    if "planned" in exact["release"]:
        has_what_if = page.all("[name=whatIf]:checked")
        chance = (exact["backlog"]["what_if"] if has_what_if else exact["release"]["planned"])["chance_met"]
        assert int(re.search(r"\d+", page.texts("#figures b")[0])[0]) == approx(100 * chance, abs=points)
    return exact


DEFERRALS = [("deferred", True, place) for place in range(3)]
CHANGES = {
    "failures": ([("limit2", "15"), ("limit0", "2")], "fail", "--max-failures 2 --max-open 15"),
    "intensity": ([("limit1", "0.5"), ("limit2", "15")], "pass", "--max-intensity 0.5 --max-open 15"),
    "a named limit": ([("limit3", "1")], "fail", f"--bound {shlex.quote(f'{HOSTILE}=1')}"),
    "the chance": ([("limit2", "15"), ("percent", "40")], "untrusted", "--max-open 15 --probability 0.4"),
    "the date": ([("planned", "26 January")], "fail", "--planned 2025-01-26"),
    "the what-if": ([("whatIf", True)], "fail", "gate --seed 0"),
    "deferrals": (DEFERRALS, "pass", "--defer DEMO-"),
}


@pytest.mark.parametrize("name", CHANGES)
def test_each_control_gives_the_command_lines_verdict(page, report, name):
    changes, expected, flags = CHANGES[name]
    page.open(report)
    agreed = page.text("header")
    for change in changes:
        page.set(*change)
    assert flags in page.text("#other-command") and not re.search("--report|--save", page.text("#other-command"))
    exact = assert_agrees_with_its_command(page, report)
    assert exact["gate"]["result"] == expected
    if name == "a named limit":
        days = dict(zip(page.texts("#figures dt"), page.texts("#figures b"), strict=True))
        assert days["Even chance of being ready by"] == verdict.ready_by("50", exact)
        committed = pd.Timestamp(f"{days['A date to commit to']} 2025") - pd.Timestamp(exact["release"]["commit_date"])
        assert abs(committed.days) <= 7
    page.undo()
    assert page.text("header") == agreed and not page.texts(".mark, #other")


def test_bugs_without_a_priority_keep_the_page_from_saying_ready(page, untriaged):
    page.open(untriaged)
    for bound, expected in (("2", "untrusted"), ("42", "pass")):
        page.set("limit0", bound)
        assert assert_agrees_with_its_command(page, untriaged)["gate"]["result"] == expected
        assert ("40 open issues" in page.text("#doubts")) == (expected == "untrusted")
    page.set("percent", "40")  # today's counts are facts, so no chance bears on them
    assert assert_agrees_with_its_command(page, untriaged)["gate"]["result"] == "pass"


def test_another_planned_date_moves_the_endgame_too(page, driven):
    page.open(driven)
    given = json.loads(page.one("#paths").get_attribute("textContent"))
    later = given["planned"] + 2
    page.set("planned", given["days"][later])
    assert later in given["mayBePlanned"] and given["shipping"]["effectivePaths"][later] < 3800
    error = 0.5 * np.sqrt(1 / given["shipping"]["effectivePaths"][later] + 1 / 2000)
    assert_agrees_with_its_command(page, driven, 100 * 4 * error + 1)


CURVE = """
const drawing = document.querySelector('[data-chart=first_pass] svg');
const points = [...pointsOf(drawing.querySelector('[data-label="Criteria hold"]'))];
"""
HEIGHTS = CURVE + "return points.map(([x, y]) => valueAt(y, JSON.parse(drawing.dataset.scales).y))"


def test_all_that_does_not_follow_is_marked(page, report):
    page.open(report)
    page.into_view("[data-chart=first_pass]")
    before = page.run(HEIGHTS)
    page.set("limit2", "10")
    assert np.mean(page.run(HEIGHTS)[1:]) < np.mean(before[1:]) - POINTS
    unmarked = page.run(
        "return [...document.querySelectorAll('figure, table, dl, .action')]"
        ".filter((x) => !x.closest('.agreed')?.querySelector('.mark')).map((x) => x.innerText.slice(0, 7))"
    )
    assert unmarked == ["Chance ", "Criteri", "By date"] and len(page.texts(".mark")) > 5
    page.undo()
    assert page.run(HEIGHTS) == approx(before)


@pytest.mark.parametrize(("name", "typed"), [("limit2", ""), ("limit2", "-1"), ("limit2", "2.5"), ("percent", "100")])
def test_an_invalid_entry_leaves_no_answer_standing(page, report, name, typed):
    page.open(report)
    page.set("limit2", "15")
    assert page.text("#verdict") == "Ready to release."
    page.set(name, typed)
    assert "No answer" in page.text("#verdict") and "needs a" in page.text("#problem")
    assert not page.texts("#figures b, #criteria td, #other-command")


def test_a_chance_is_never_rounded_up_to_the_one_asked_for(page, report):
    page.open(report)
    for bound in range(9, 15):
        page.set("limit2", str(bound))
        page.set("percent", "99.9")
        shown = page.texts("#figures b")[0]
        page.set("percent", shown.removesuffix("%"))
        is_enough = "pass" in page.one("#figures > div").get_attribute("class")
        assert (page.texts("#figures b")[0] == shown) == is_enough or page.texts("#doubts li")


def test_the_table_of_bugs(page, report, untriaged):
    page.open(report)
    exact = answer_to(report.parent, "bayes-srm gate --save result.nc --report report.html")
    assert sorted(page.texts("#bugs .remedy td.key")) == sorted(exact["release"]["planned"]["needs"]["close"]) != []
    for ascending in (True, False):
        page.into_view("#bugs th[data-field=age] button").click()
        keys = pd.DataFrame(exact["open_bugs"]).sort_values("age", ascending=ascending)["key"].tolist()
        assert page.texts("#bugs td.key") == keys
    page.open(untriaged)
    assert page.texts("#assignees td")[:3] == ["Storage", "2", "2"]
    page.set("assignee", "Storage")
    assert sorted(page.texts("#bugs td.key")) == ["NEW-300", "NEW-301"]
    assert page.texts("#bugs bdi") == [PERSIAN] * 2


def test_it_works_by_keyboard_and_shows_values_on_hover(page, report):
    page.open(report)
    page.into_view("[name=limit1]").send_keys(Keys.TAB)
    ActionChains(page.driver).send_keys(Keys.ARROW_UP * 3, Keys.ENTER).perform()
    assert "--max-open 15" in page.text("#other-command") and "Ready to release" in page.text("#other")
    page.undo()
    page.into_view("[data-chart=first_pass]")
    tips = "return document.querySelector('[data-chart=first_pass] .tip').textContent"
    x, y = page.run(
        CURVE + "const { x, y } = new DOMPoint(...points[4]).matrixTransform(drawing.getScreenCTM()); return [x, y]"
    )
    pointer = ActionBuilder(page.driver)
    pointer.pointer_action.move_to_location(round(x) - 1, round(y)).move_to_location(round(x), round(y))
    pointer.perform()
    WebDriverWait(page.driver, 20).until(lambda _: page.run(tips))
    assert re.fullmatch(r"Criteria hold\. \d+ \w+ 2025: [\d.]+", page.run(tips))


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
