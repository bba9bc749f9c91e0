"""The one answer: its chance and date, its sum, its remedies and what-ifs, and its three lines."""

import json
import re
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import jira_export, with_open

import bayes_srm as srm
from bayes_srm.forecast.what_if import Capacity, WhatIf
from bayes_srm.release.expected import chances_of_being_last
from bayes_srm.report import headline, screen
from bayes_srm.report.answer import Room, answer
from bayes_srm.report.blocks import Paragraph
from bayes_srm.report.markdown import gate_markdown, status_message
from bayes_srm.summary.assessment import summarise
from bayes_srm.summary.log import product_name

CRITERIA = {"max_open": 10, "probability": 0.8, "groups": [{"where": ["Priority=Blocker"], "max_open": 0}]}
MONTHS = "January|February|March|April|May|June|July|August|September|October|November|December"


@pytest.fixture(scope="module")
def release():
    return srm.assess(srm.read("example:release", release="7.0"), criteria=CRITERIA, seed=1)


def first_screen(result, capsys):
    screen.show_briefly(summarise(result, in_detail=False), "", "")
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.slow
def test_the_first_screen_has_one_date_beside_the_plan_and_the_shipping_date(release, capsys):
    found = summarise(release, in_detail=False).release
    days = [release.log.today.isoformat(), found.planned.date, found.date, *found.ship_dates]
    allowed = {f"{day.day} {day:%B}" for day in map(date.fromisoformat, days)}
    text = first_screen(release, capsys)
    assert set(re.findall(rf"\d+ (?:{MONTHS})", text)) == allowed and "pace" not in text


def test_the_sum_adds_up_to_the_figure_in_the_table(release, capsys):
    for result in (release, release.ask(criteria=CRITERIA | {"defer": "SIM-316,SIM-366"})):
        text = first_screen(result, capsys)
        start, terms, total = re.search(r"On average: (\d+) open (.*?) = (\d+)\.", text).groups()
        assert int(start) == result.open_counts["max_open"].known
        assert int(start) + sum(int(sign + n) for sign, n in re.findall(r"([-+]) (\d+)", terms)) == int(total)
        assert re.search(rf"Open bugs .*? 10 {total} \(", text)


def test_every_view_has_the_same_blocks(release, capsys, tmp_path):
    summary = summarise(release)
    sentences = [block.text for section in answer(summary, Room()) for block in section if isinstance(block, Paragraph)]
    srm.write_report(release, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    views = first_screen(release, capsys), gate_markdown(summary), page
    assert len(sentences) > 3 and all(sentence in view for sentence in sentences for view in views)
    assert "<title>example:release 7.0" in page and status_message(summary).startswith(sentences[0])


def test_a_remedy_has_the_chance_and_date_of_the_same_run_asked_directly(release):
    rows = summarise(release, in_detail=False).advice
    assert {row.what_if.partition("=")[0] for row in rows} == {"defer", "freeze", "speed"}
    for row in rows:
        (again,) = release.ask(what_if=row.what_if, admit=row.admit).scenarios
        assert (again.chance_met, again.decision.ready_time) == (row.chance_met, row.time)
        assert again.what_if.speed <= 1.5


@pytest.mark.slow
def test_a_slip_and_a_deferral_are_those_of_the_criteria(release, capsys):
    asked = release.ask(what_if=["planned=+14d", "defer=SIM-316,SIM-366"])
    directly = [CRITERIA | {"planned": "2024-05-26"}, CRITERIA | {"defer": ["SIM-316", "SIM-366"]}]
    for scenario, criteria in zip(asked.scenarios, directly, strict=True):
        other = release.ask(criteria=criteria).release
        assert (scenario.chance_met, scenario.decision.commit_time) == (other.planned.chance_met, other.commit_time)
    assert "With a plan 14 days later, the shipping date" in first_screen(asked, capsys)


@pytest.mark.parametrize("name", ["release", "tracker"])
def test_no_bug_is_fixed_while_the_team_is_away(name, request):
    result = request.getfixturevalue(name)
    first, last = (result.log.today + timedelta(days=days) for days in (4, 10))
    asked = result.ask(what_if=[f"capacity=0:{first}..{last}", "capacity=0.5", "speed=0.5"], criteria={"max_open": 9})
    away, halved, slower = (
        each.forecast.queue.follow(np.array([3.0, 10.0, 14.0])).fixed[:, 0] for each in asked.scenarios
    )
    usual = asked.forecast.queue.follow(np.array([3.0, 10.0, 14.0])).fixed[:, 0]
    assert (away[:, 0] == usual[:, 0]).all() and np.array_equal(halved, slower)
    # In an endgame a few bugs are closed as they come, and a few paths ship.
    assert (away[:, 1] == away[:, 0]).mean() > 0.95 and away[:, 2].mean() > away[:, 1].mean()


def test_the_chain_agrees_with_the_paths_while_the_team_is_away(tracker):
    (away,) = tracker.ask(what_if="capacity=0:3d..12d", criteria={"max_open": 14, "planned": 20}).scenarios
    counted = (away.forecast.open_at(20.0) <= 14).mean()
    assert not away.decision.readiness.simulated and away.chance_met == approx(counted, abs=4 * 0.5 / np.sqrt(4000))


@pytest.mark.parametrize(
    "written",
    [
        "capacity=0.5:2024-04-22..2024-05-05",
        "capacity=50%@2024-04-22/2024-05-05",
        "capacity=.5, from=2024-04-22, to=2024-05-05",
    ],
)
def test_a_capacity_may_be_written_in_several_ways(written):
    assert WhatIf.of(written).capacity == Capacity(0.5, "2024-04-22", "2024-05-05")


@given(st.lists(st.from_regex(r"[A-Z]{1,3}-[0-9]{1,3}", fullmatch=True), unique=True, max_size=3), st.integers(1, 40))
def test_a_what_if_reads_its_own_text_and_its_own_json(keys, tenths):
    change = WhatIf(
        speed=tenths / 10, freeze="3d", capacity=Capacity(0.5, "1d", "2w"), planned="+1w", defer=tuple(keys)
    )
    assert WhatIf.of(str(change)) == WhatIf.of(json.loads(json.dumps(change.as_mapping()))) == change


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("defer=DEMO-49,DEMO-9999", "DEMO-9999"),
        ("planned=+7d", "there is none"),
        ("capacity=0.5:9d..3d", "first day"),
        ("capacity=half", "write it like"),
        ("speed=2,speed=3", "write it like"),
    ],
)
def test_a_wrong_what_if_says_why(written, message, tracker):
    with pytest.raises(srm.InputError, match=message):
        tracker.ask(what_if=written, criteria={"max_open": 12})


def test_an_unknown_key_is_an_error_and_a_closed_bug_a_warning(tracker):
    with pytest.raises(srm.InputError, match="DEMO-9999"):
        tracker.ask(criteria={"max_open": 12, "defer": "DEMO-49,DEMO-9999"})
    closed = tracker.log.bugs.keys(tracker.log.bugs.own & ~tracker.log.bugs.is_open)[0]
    result = tracker.ask(criteria={"max_open": 12, "defer": f"DEMO-49,{closed}"})
    assert result.open_counts["max_open"].known == 14 and "not open" in " ".join(result.warnings)
    assert result.open_bugs().query("deferred")["key"].tolist() == ["DEMO-49"]


def test_what_ifs_are_saved(release, tmp_path):
    asked = release.ask(what_if=["speed=0.6", {"planned": date(2024, 5, 19)}, "capacity=0.5:2024-04-22..2024-05-05"])
    asked.save(tmp_path / "saved.nc")
    assert [x.chance_met for x in srm.load(tmp_path / "saved.nc").scenarios] == [x.chance_met for x in asked.scenarios]


@pytest.mark.slow
def test_bugs_that_are_alike_need_no_names_and_are_equally_likely_to_be_last(capsys):
    table = with_open(jira_export().dropna(subset="Resolved"), 12).assign(Component="core")
    table.loc[table.index[-3:], "Component"] = "user interface"
    result = srm.assess(srm.read(table), criteria={"max_open": 6, "planned": 2}, models="constant", seed=1)
    text = first_screen(result, capsys)
    assert re.search(r"Defer any \d+ bugs", text) and re.search(r"last \(\d+%\): core, with 9 open", text)
    chances = chances_of_being_last(result.decision, np.repeat([0, 1], [9, 3]))
    assert chances == approx([0.75, 0.25], abs=4 * np.sqrt(0.75 * 0.25 / 1000))


@pytest.mark.slow
def test_tasks_are_called_issues_and_split_by_type(capsys):
    table = with_open(jira_export(), 3, **{"Issue Type": "Task"})
    log = srm.read(table, types=["Bug", "Task"])
    text = first_screen(srm.assess(log, criteria={"max_open": 2, "planned": 14}, models="constant", seed=1), capsys)
    assert f"by type: {log.open - 3} Bug and 3 Task" in text and "Open issues" in text and "bug" not in text


def test_a_look_back_does_not_say_that_every_bug_is_closed():
    closed = jira_export().dropna(subset="Resolved")
    assert "Every bug is closed" in " ".join(srm.read(closed).warnings)
    log = srm.read(closed, end="2024-06-01")
    assert log.open and "Every bug is closed" not in " ".join(log.warnings)
    assert "closed-only" in [doubt.code for doubt in log.doubts]  # for it may still lack those that stayed open


@pytest.mark.slow
def test_an_option_that_was_given_is_not_advised(capsys):
    table = with_open(with_open(jira_export().assign(Version="2.4"), 2, Version="2"), 1, Version="")
    for given_, is_advised in (([], True), (["Version"], False)):
        log = srm.read(table, release="Version=2.4", blank_means_no=given_)
        for bound in (0, log.open):
            result = srm.assess(log, criteria={"max_open": bound, "search": 7}, models="constant", seed=1)
            text = first_screen(result, capsys)
            assert "unclear" in text and ("blank_means_no" in text) == is_advised


@pytest.mark.slow
def test_the_status_has_three_short_lines_and_no_path(command, tmp_path):
    (folder := tmp_path / "shop").mkdir()
    jira_export().to_csv(folder / "bugs.csv", index=False)
    files = "--status", tmp_path / "status.txt", "--summary", tmp_path / "summary.md"
    command("gate", folder / "bugs.csv", "--max-open", 1, "--planned", "14d", "--model", "constant", *files)
    status = (tmp_path / "status.txt").read_text()
    assert len(status.splitlines()) == 3 and len(status.split()) <= 70 and "shop, as of" in status
    assert str(tmp_path) not in status + (tmp_path / "summary.md").read_text()


@pytest.mark.parametrize(
    ("source", "name"),
    [("/home/a/shop.csv.gz", "shop"), ("https://github.com/acme/shop", "acme/shop"), ("C:\\shop\\issues.json", "shop")],
)
def test_a_product_is_named_without_its_path(source, name):
    assert product_name(source) == name


def test_a_chance_has_its_article():
    shown = map(headline.a_chance, ["8%", "11%", "72%", "under 1%"])
    assert list(shown) == ["an 8% chance", "an 11% chance", "a 72% chance", "under a 1% chance"]
