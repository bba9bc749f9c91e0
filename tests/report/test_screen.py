"""The terminal's one screen, and the help."""

import re
import shlex
from dataclasses import replace
from types import SimpleNamespace

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from support import jira_export, with_open

import bayes_srm as srm
from bayes_srm.cli.help import EXAMPLES
from bayes_srm.cli.main import COMMANDS
from bayes_srm.doubts import Doubt
from bayes_srm.report import screen, verdict
from bayes_srm.summary import phrases
from bayes_srm.summary.assessment import summarise


def printed(summary, capsys):
    screen.show_briefly(summary, "", "More: --details.")
    return capsys.readouterr().out


@pytest.mark.slow
def test_the_facts_come_in_order_and_once(tracker, capsys):
    summary = summarise(tracker.ask(criteria={"max_open": 12, "planned": "42d", "probability": 0.8}))
    text = printed(summary, capsys)
    marks = ["The release is at risk", "reaches your 80%", "Criterion", "On average", "What would help", "As of"]
    places = [text.index(mark) for mark in marks]
    assert places == sorted(places) and places[0] == 0
    assert re.search(r"Open bugs +15 +12 +\d+ \(", text) and not re.search("MLE|Laplace|under 1%|\x1b", text)


@pytest.fixture(scope="module")
def crowded():
    table = with_open(jira_export(), 9).assign(Summary="A long title. " * 20, Assignee="Somebody With A Long Name")
    log = srm.read(table.assign(Part=[f"part {number % 12}" for number in range(len(table))]), by="Part")
    doubts = (Doubt("all closed"), Doubt("another page"), Doubt("older filtered out", {"count": 3}))
    log = replace(log, doubts=doubts, warnings=tuple(f"Warning number {number}. " * 9 for number in range(6)))
    groups = [{"values": [f"part {number}"], "max_open": 0} for number in range(12)]
    return summarise(
        srm.assess(
            log, criteria={"planned": 7, "search": 14, "groups": groups}, what_if="speed=2", models="constant", seed=1
        )
    )


@pytest.mark.slow
@pytest.mark.parametrize("columns", [80, 110])
def test_a_crowded_answer_fits_and_hides_no_doubt_or_warning(crowded, columns, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setenv("COLUMNS", str(columns))
    coloured = printed(crowded, capsys)
    lines = re.sub("\x1b.*?m", "", coloured).splitlines()
    assert len(lines) <= 24 and max(map(len, lines)) <= columns and coloured.startswith("\x1b[1;31m")
    text = " ".join(lines)
    assert all(code in text for code in crowded.gate.doubt_codes)
    assert all(f"Warning number {number}." in text for number in range(6))


def test_a_probability_is_not_rounded_up_to_the_one_asked_for():
    release = SimpleNamespace(criteria={"probability": 0.8})
    assert [verdict.against(chance, release) for chance in (0.797, 0.8, 0.786)] == ["79%", "80%", "79%"]


@given(st.integers(0, 4000), st.integers(10, 999))
@example(3420, 860)
def test_no_share_of_the_paths_is_shown_as_a_threshold_that_it_misses(paths, thousandths):
    shown = phrases.percent(paths / 4000, thousandths / 1000)
    if 4 * thousandths > paths and shown != "under 1%":
        assert 10 * int(shown.removesuffix("%")) < thousandths


def test_writing_systems_keep_their_joiners_and_lose_their_commands():
    assert phrases.printable("می\u200cشود\u200f \u202eabc") == "می\u200cشود \\u202eabc"
    assert phrases.anchored("باز کنم  12") == "باز کنم\u200e  12"


def test_priorities_come_by_severity(capsys):
    text = printed(summarise(srm.assess(srm.read("example:tracker", by="Priority"), models="constant", seed=1)), capsys)
    assert re.findall(r"^  (\w+) +\d", text, re.MULTILINE) == ["Blocker", "Critical", "Major", "Minor"]


@pytest.mark.parametrize("name", [command.__name__ for command in COMMANDS])
def test_the_help_has_an_example_and_plain_values(name, command):
    text = command(name, "--help").out
    assert (
        f"Example:\n  bayes-srm {name}" in text and "Output:" in text and not re.search(r"<\w|\bTEXT\b|INTEGER", text)
    )
    assert all(
        word in text.partition(EXAMPLES[name])[2] for word in shlex.split(EXAMPLES[name]) if word.startswith("--")
    )


def test_the_shell_completes_commands_and_flags(command, monkeypatch):
    monkeypatch.setenv("_BAYES_SRM_COMPLETE", "complete_bash")
    for words, expected in (("ass", ["assess"]), ("gate --max-o", ["--max-open"])):
        monkeypatch.setenv("COMP_WORDS", f"bayes-srm {words}")
        monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
        assert command().out.split() == expected


@pytest.mark.parametrize("method", ["bayes", "mle"])
def test_a_fit_is_plotted_against_its_data(ohba, method):
    fit = srm.fit(ohba, "delayed-s", method, seed=1)
    seen, fitted = (line.get_ydata()[-1] for line in srm.plot(fit).lines)
    assert seen == 328 and fitted == pytest.approx(328, abs=4 * 18 / 400**0.5 + 1)


def test_earlier_releases_can_be_paths(ohba, tmp_path):
    (path := tmp_path / "earlier.csv").write_text(
        "Week,Failures\n" + "".join(f"{week},{30 - week}\n" for week in range(1, 25))
    )
    result = srm.assess(ohba, history=[path, str(path)], models="constant", seed=1)
    assert [log.failures for log in result.log.history] == [420, 420]


def test_the_backlog_shows_itself_in_a_notebook(tracker):
    assert re.search(r"<th>0\.0+</th>\s*(<td>15</td>\s*){3}", tracker.backlog._repr_html_())


@pytest.mark.slow
def test_the_blocker_the_version_and_the_bugs_to_sort_are_named(capsys):
    table = with_open(with_open(jira_export().assign(Version="2.0"), Version="2.0"), 2, Priority="Minor")
    criteria = {
        "max_open": 4,
        "planned": 1,
        "probability": 0.5,
        "groups": [{"where": ["Priority=Blocker"], "max_open": 0}],
    }
    result = srm.assess(srm.read(table, release="Version=2.0"), criteria=criteria, models="constant", seed=1)
    text = " ".join(printed(summarise(result), capsys).split())
    assert result.open_bugs()["key"].iloc[0] == result.release.planned.needs.close[0] == "NEW-300"
    assert all(words in text for words in ("6, plus 2 unclear", "an unclear 'Version'", "2.0 is "))
