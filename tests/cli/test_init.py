import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import jira_export, with_open

import bayes_srm as srm
from bayes_srm.cli.starter_settings import _value
from bayes_srm.project.settings import read_config


def written():
    return tomllib.loads(Path("release.toml").read_text(encoding="utf-8"))


def test_it_names_what_it_found_and_never_overwrites(command):
    table = with_open(jira_export(), 2).assign(Version=lambda rows: np.where(rows.index < 150, "1.0", '2.0 "new"\n[x]'))
    table.to_csv("bugs.csv", index=False)
    assert command("init", "bugs.csv").code == 0
    text, log = Path("release.toml").read_text(), srm.read("bugs.csv")
    assert written()["criteria"]["groups"] == [{"name": "Blocker bugs", "where": ["Priority=Blocker"], "max_open": 0}]
    assert "Blocker (2 open), Critical" in text and "1.0 (5 open)" in text and len(text.splitlines()) < 30
    weekly = log.open_at(log.end - 7 * np.arange(22))
    assert (
        np.mean(weekly < written()["criteria"]["max_open"]) <= 0.3
        and np.mean(weekly <= written()["criteria"]["max_open"]) >= 0.25
    )
    assert command("init", "example:ohba").code == 2 and Path("release.toml").read_text() == text


def test_a_priority_among_labels(command):
    table = jira_export().drop(columns="Priority").assign(Labels=["bug, P2", "bug, ui, P0", "bug"] * 100)
    table.to_csv("bugs.csv", index=False)
    command("init", "bugs.csv")
    assert written()["criteria"]["groups"][0]["where"] == ["Labels=P0"]


@pytest.mark.parametrize("source", ["example:ohba", "example:sys1"])
def test_the_settings_of_a_failure_log_run(command, source):
    command("init", source)
    assert command("gate", "--model", "constant", "--json").json["release"]["limits"]["max_failures"]["bound"] > 0


def test_options_and_paths_are_kept(command):
    Path("settings").mkdir()
    jira_export().to_csv("bugs.csv", index=False)
    command("init", "bugs.csv", "--where", "Priority!=Minor", "--working-days", "--output", "settings/a.toml")
    kept = read_config("settings/a.toml", None)
    assert Path(kept.files[0]).samefile("bugs.csv") and kept.reading == {
        "known_values": ["Issue Type=Bug", "Priority=Blocker,Fatal,Showstopper,Critical,Major,Minor"],
        "where": ["Priority!=Minor"],
        "working_days": True,
        "types": ["Bug"],
    }


def test_the_default_settings_serve_only_without_a_source(command):
    Path("release.toml").write_text('file = "example:tracker"\n[read]\nwhere = ["Priority=Minor"]')
    assert command("inspect", "--json").json["data"]["failures"] == 63
    assert command("inspect", "example:tracker", "--json").json["data"]["failures"] == 256


@given(st.text(st.characters(codec="utf-8")))
def test_any_text_stays_one_string(text):
    assert tomllib.loads(f"a = {_value(text)}") == {"a": text}


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["High", "Very High", "Low"], "Very High,Critical"),
        (["Major", "Fatal", "Minor"], "Fatal"),
        (["Normal", "Sofort", "Niedrig"], "Sofort"),
        (["P2", "P1", "P3"], "P1,P0"),
        (["Blocker", "Someday", "Minor"], "Blocker"),
        (["Normal", "Brennt", "Low"], None),
        (["1", "2", "3"], None),
    ],
)
def test_the_most_urgent_priority_is_never_guessed(command, values, expected):
    jira_export().assign(Priority=values * 100).to_csv("bugs.csv", index=False)
    warnings = command("init", "bugs.csv", "--json").json["warnings"]
    limits = [group["where"] for group in written()["criteria"].get("groups", [])]
    assert limits == ([[f"Priority={expected}"]] if expected else [])
    assert any(all(value in warning for value in values) for warning in warnings) == (expected is None)


def test_a_long_backlog_is_judged_by_its_next_release(command):
    table = jira_export(still_open=150).assign(**{"Affects Version/s": "1.0", "Fix Version/s": ""})
    table.loc[270:, "Fix Version/s"] = "2.0"
    with_open(table, 4, **{"Fix Version/s": "2.0", "Issue Type": "Task"}).to_csv("bugs.csv", index=False)
    command("init", "bugs.csv")
    known = ["Issue Type=Task,Bug", "Priority=Blocker,Critical,Major,Minor"]
    assert written()["read"] == {"types": ["Bug"], "release": "1.0", "known_values": known}
    Path("release.toml").unlink()
    with_open(table, 4, **{"Fix Version/s": "2.0"}).to_csv("bugs.csv", index=False)
    command("init", "bugs.csv")
    assert written()["read"]["release"] == "2.0" and written()["criteria"]["max_open"] <= 4
