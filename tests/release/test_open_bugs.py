"""Which bugs hold a release, and what the planned date needs."""

import io
import json
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import in_words

import bayes_srm as srm
from bayes_srm.release.needs import SPEEDS
from bayes_srm.release.readiness import chance_met
from bayes_srm.report.json_and_csv import to_json
from bayes_srm.report.reading import window
from bayes_srm.summary.assessment import summarise

TITLE = "=1+1 <b>`seed`</b> @ana [x](https://x.example) \x1b[31m"
LIMITS = [
    {"name": "Majors", "where": ["Priority=Major"], "max_open": 3},
    {"name": "Server", "where": ["Labels=server"], "max_open": 2},
]
CRITERIA = {"max_open": 8, "groups": LIMITS, "probability": 0.6, "planned": 20}


@pytest.fixture(scope="module")
def export():
    table = pd.read_csv(next(Path(srm.__file__).parent.rglob("tracker.csv")), comment="#")
    labels = np.resize(["server", "ui", "server, ui", "docs", "docs"], len(table))
    links = "https://jira.example/browse/" + table["Issue key"]
    return table.assign(Summary=TITLE, Assignee="Zoe Quill", Labels=labels, Updated=table["Created"], Link=links)


@pytest.fixture(scope="module")
def result(export):
    return srm.assess(srm.read(export), criteria=CRITERIA, models="goel-okumoto", seed=1)


def chance_without(result, keys):
    """From the queue without those bugs, and so not as the search counts."""
    deferred = result.open_bugs().sort_index()["key"].isin(keys).to_numpy()
    return chance_met(result.forecast.without(deferred), result.criteria, result.criteria.planned)


def test_the_list_has_every_open_bug_with_the_limits_that_count_it(result, export):
    listed, still_open = (
        result.open_bugs().set_index("key"),
        export.query("Resolved.isna() and `Issue Type` == 'Bug'").set_index("Issue key"),
    )
    assert sorted(listed.index) == sorted(still_open.index) and result.horizon == 20
    for key, bug in still_open.iterrows():
        counts = {"max_open": True, "Majors": bug["Priority"] == "Major", "Server": "server" in bug["Labels"]}
        assert listed["limits"][key] == [name for name in counts if counts[name]]
        age = (
            result.log.date(result.log.end) - pd.to_datetime(bug["Created"], format="%d/%b/%y %H:%M")
        ).total_seconds()
        assert listed.loc[key, ["age", "days_since_change"]].tolist() == approx([age / 86400] * 2, abs=1e-3)
        assert listed.loc[key, ["title", "link", "assignee"]].tolist() == [TITLE, bug["Link"], "Zoe Quill"]


def test_each_bugs_chance_is_how_often_the_paths_close_it(result):
    closed = result.forecast.queue.follow(np.array([20.0]), [None]).closed_by == 0
    # Each side has its own paths, of which the closed form has a thousand.
    assert result.open_bugs().sort_index()["chance_closed"].tolist() == approx(
        closed.mean(0), abs=4.5 * 0.5 * np.sqrt(1 / 4000 + 1 / 1000)
    )
    assert (
        result.open_bugs("2025-03-01").sort_index()["chance_closed"] > result.open_bugs(5).sort_index()["chance_closed"]
    ).all()


def test_the_bugs_to_close_are_enough_and_no_fewer_would_be(result):
    close, listed = result.release.planned.needs.close, result.open_bugs()
    assert set(listed["key"][: len(close)]) == set(close)
    assert chance_without(result, close) >= 0.6 - 4 * np.sqrt(2 * 0.24 / 4000)
    # Every smaller set is tried, on the search's own paths.
    limits, listed = result.criteria.open_limits, listed.sort_index()
    counts, *_, closed_by = result.forecast.queue.follow(
        np.array([20.0]), [result.forecast.members(x.scope) for x in limits.values()]
    )
    counted = np.array([[name in names for name in limits] for names in listed["limits"]], float)
    excess, stays = counts[..., 0] - [limit.bound for limit in limits.values()], (closed_by > 0).astype(float)

    def best(size):
        sets = map(list, combinations(range(len(listed)), size))
        return max((excess <= stays[:, bugs] @ counted[bugs]).all(1).mean() for bugs in sets)

    assert best(len(close) - 1) < 0.6


def test_the_speed_and_the_date_are_the_least_that_are_enough(result):
    needs = result.release.planned.needs
    speeds = SPEEDS[SPEEDS.index(needs.speed) - 1], needs.speed
    slower, enough = (chance_met(result.forecast.faster(x), result.criteria, 20.0) for x in speeds)
    assert slower < 0.6 <= enough
    assert result.release.readiness.at(needs.time - 1) < 0.6 <= result.release.readiness.at(needs.time)
    assert re.search(r"Defer \d+ bugs: DEMO.*in time", in_words(result))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("criteria", "cause", "words"),
    [
        ({"max_open": 0, "planned": 10}, "new_bugs", "would not be enough alone"),
        ({"max_open": 20, "max_failures": 0, "mission": 30, "planned": 10}, "failures", "still to come are the cause"),
    ],
)
def test_it_says_when_closing_bugs_cannot_help(result, criteria, cause, words):
    asked = result.ask(criteria=criteria)
    assert (asked.release.planned.needs.close, asked.release.planned.needs.blocked_by) == (None, cause)
    assert words in in_words(asked)


@pytest.mark.slow
def test_a_date_that_holds_needs_nothing_and_one_gone_by_needs_todays_excess(result):
    assert result.ask(criteria={"max_open": 40, "planned": 10}).release.planned.needs[:2] == ([], 1)
    needs = result.ask(criteria={"max_open": 11, "planned": "2024-12-01"}).release.planned.needs
    assert (len(needs.close), needs.speed) == (4, None)


@pytest.mark.slow
def test_with_crews_a_deferred_bug_frees_its_crew():
    stated = {"repair_time": 2, "crews": 1, "criteria": {"max_open": 1, "planned": 12, "probability": 0.7}}
    result = srm.assess(srm.read("example:tracker"), models="goel-okumoto", seed=1, **stated)
    close = result.release.planned.needs.close
    assert chance_without(result, close[:-1]) < 0.7 <= chance_without(result, close)


@pytest.mark.slow
def test_a_saved_result_answers_alike_and_can_be_anonymous(result, tmp_path):
    result.save(path := tmp_path / "saved.nc")
    before, after = (json.loads(to_json(summarise(each))) for each in (result, srm.load(path)))
    assert (before["release"], before["open_bugs"]) == (after["release"], after["open_bugs"])
    new_limit = {"groups": [{"name": "Minors", "where": ["Priority=Minor"], "max_open": 1}]}
    assert srm.load(path).ask(criteria=new_limit).open_counts == result.ask(criteria=new_limit).open_counts
    assert b"Quill" in path.read_bytes()
    result.ask(anonymous=True).save(path)
    assert b"Quill" not in path.read_bytes() and b"@ana" not in path.read_bytes()
    assert not {"title", "assignee"} & set(srm.load(path).ask(anonymous=False).open_bugs())


@pytest.mark.slow
def test_titles_stay_text_everywhere_and_can_be_left_out(result, command):
    result.save("saved.nc")
    files = ("--report", "page.html", "--summary", "summary.md", "--bugs", "bugs.csv")
    done = command("report", "saved.nc", *files, "--json")
    assert not done.err and done.json["open_bugs"][0]["title"] == TITLE
    page, markdown, rows = (Path(name).read_text(encoding="utf-8") for name in files[1::2])
    assert "&lt;b&gt;`seed`" in page and "<b>`seed`" not in page and 'href="https://jira.example/browse/DEMO' in page
    command("report", "saved.nc", "--planned", "2020-01-01", "--summary", "overdue.md")  # which lists bugs
    markdown += Path("overdue.md").read_text(encoding="utf-8")
    assert r"\<b\>\`seed" in markdown and "@ana" not in markdown
    assert pd.read_csv(io.StringIO(rows))["title"].tolist() == ["'" + TITLE.replace("\x1b", r"\x1b")] * 15
    printed = command("report", "saved.nc", *files, "--anonymous").out
    written = printed + "".join(Path(name).read_text(encoding="utf-8") for name in files[1::2])
    assert "DEMO-" in printed and "Quill" not in written and "=1+1" not in written


def test_blank_and_unsafe_descriptions(export):
    table = export.assign(Link="javascript:alert(1)//" + export["Issue key"], Assignee="", Updated="soon")
    bugs = srm.read(table).bugs
    assert list(bugs.descriptions) == ["key", "title", "priority"] and bugs.changed is None
    assert srm.read(export.drop(columns=["Issue key", "Link"])).bugs.keys(np.arange(1)) == ["row 2"]


def test_a_change_after_the_end_is_not_known(export):
    bugs = srm.read(export.assign(Updated=export["Created"].iloc[-1]), end="2024-06-01").bugs
    assert np.isnan(bugs.changed).all() and bugs.descriptions["key"].size == bugs.size


@pytest.mark.slow
def test_nothing_beyond_a_year_gets_a_figure():
    rng = np.random.default_rng(0)
    opened = pd.Timestamp("2018-01-01") + pd.to_timedelta(np.sort(2000 * rng.random(900) ** 1.3), "D").round("min")
    closed = opened + pd.to_timedelta(rng.exponential(700, 900), "D").round("min")
    log = srm.read(pd.DataFrame({"Created": opened, "Resolved": closed.where(closed < opened.max())}))
    result = srm.assess(log, criteria={"max_open": 170}, models="goel-okumoto", seed=1)
    assert result.criteria.search == 365
    for asked in (result, result.ask(criteria={"max_open": 170, "search": 5000, "planned": 900})):
        summary = summarise(asked)
        said = in_words(asked)
        assert (
            re.match("The release is not ready today.*It is likely to take more than a year", said)
            and "no figure" in said
        )
        said = (
            said.replace(window(summary.data), "")
            .replace("estimate for 900 days", "")
            .replace("No new bug in 900 days", "")
        )  # as they were asked
        figures = [int(days.replace(",", "")) for days in re.findall(r"(?<![.\d])([\d,]+)\)? days", said)]
        assert max(figures, default=0) <= 365, said
        assert summary.forecast.remaining_faults.median > 0
    # The chance is under 1% within a year, and near 80% within the search.
    assert 365 < summary.release.first_pass.median < 5000
