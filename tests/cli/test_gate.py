"""The gate from end to end: its exit codes, its views, and doubts that travel."""

import re
from pathlib import Path

import pytest
from support import ROOT, jira_export

import bayes_srm as srm
from bayes_srm.doubts import CODES

QUICK = ("--model", "constant")
LOOSE = ("--max-failures", 90, "--mission", "30d")


@pytest.fixture
def gate(command):
    def run(table, *words):
        table.to_csv("bugs.csv", index=False)
        return command("gate", "bugs.csv", *QUICK, *words)

    return run


@pytest.mark.slow
def test_a_sound_export_passes_and_fails_on_its_merits(gate):
    passed = gate(jira_export(), *LOOSE, "--max-open", 5)
    assert passed.code == 0 and "is ready to release." in passed.out
    assert gate(jira_export(), *LOOSE, "--max-open", 4).code == 1


def test_no_view_says_ready_while_a_doubt_stands(gate):
    words = (*LOOSE, "--no-backlog", "--end", "2025-10-01", "--summary", "gate.md", "--report", "gate.html")

    def views(done):
        return [" ".join(text.split()) for text in (done.out, *(Path(name).read_text() for name in words[-3::2]))]

    doubted = gate(jira_export(), *words)
    assert doubted.code == 3
    for view in views(doubted):
        assert "ready to release" not in view.lower() and "seems to meet the criteria" in view
        assert "give --end 2024-10-27" in view and "--accept quiet-end" in view
    accepted = gate(jira_export(), *words, "--accept", "quiet-end")
    assert accepted.code == 0 and all("Accepted (quiet-end)" in view for view in views(accepted))


def test_a_failed_gate_stays_failed_and_accepting_one_doubt_leaves_the_others(gate):
    doubtful = (jira_export(still_open=0), "--no-backlog", "--end", "2024-11-15", "--json")
    assert gate(*doubtful, "--max-intensity", 0).code == 1
    Path("gate.toml").write_text('[assess]\naccept = ["quiet-end"]\n')
    one = gate(*doubtful, *LOOSE, "--config", "gate.toml")
    assert (one.code, one.json["gate"]["doubt_codes"]) == (3, ["closed-only"])
    assert gate(*doubtful, *LOOSE, "--config", "gate.toml", "--accept", "closed-only").code == 0
    assert "quiet-end" in gate(*doubtful, *LOOSE, "--accept", "quiet").err


@pytest.mark.slow
def test_doubts_and_older_bugs_travel_into_a_saved_result(command):
    log = srm.read(jira_export(still_open=40), start="2024-05-01", where="Priority=Critical,Minor,Majr")
    srm.assess(log, models="constant", seed=1).save("saved.nc")
    words = ("report", "saved.nc", "--max-open", 40, "--json")
    result = command(*words).json
    assert (result["gate"]["result"], result["gate"]["doubt_codes"]) == ("untrusted", ["unmatched-filter"])
    assert result["backlog"]["open_now"] == result["data"]["open"] == log.open > 20
    assert command(*words, "--accept", "unmatched-filter").json["gate"]["result"] == "pass"
    assert "in doubt" in repr(srm.load("saved.nc").ask(criteria={"max_open": 40}))


@pytest.mark.slow
@pytest.mark.parametrize("crews", ["unlimited", 2])
def test_start_keeps_older_open_bugs_out_of_the_fit_but_in_the_backlog(gate, crews):
    table = jira_export(still_open=40)
    done = gate(table, "--start", "2024-05-01", "--max-open", 39, "--crews", crews, "--json")
    assert (done.code, done.json["backlog"]["open_now"]) == (1, 40)
    assert done.json["data"]["failures"] == (table["Created"] >= "2024-05-01").sum()


def test_open_bugs_cannot_overrule_the_file(gate):
    done = gate(jira_export(still_open=40), "--repair-time", "1d", "--open-bugs", 0, "--max-open", 10, "--json")
    assert (done.code, done.json["gate"]["doubt_codes"]) == (3, ["open-bugs-overruled"])


@pytest.mark.parametrize(("row", "limit", "code"), [(100, 0, 0), (0, 0, 1), (0, 1, 0)])
def test_a_fact_needs_no_forecast(gate, row, limit, code):
    table = jira_export()
    table.loc[row, "Priority"] = "Blocker"
    assert gate(table, "--where", "Priority=Blocker", "--max-open", limit).code == code


def test_a_risk_typed_for_the_probability(gate):
    done = gate(jira_export(), *LOOSE, "--no-backlog", "--probability", 0.1, "--json")
    assert (done.code, done.json["gate"]["doubt_codes"]) == (3, ["low-probability"])


def test_a_model_that_misses_a_late_surge():
    log = srm.FailureLog(range(1, 21), 20, counts=[2] * 15 + [9] * 5)
    result = srm.assess(log, models="goel-okumoto", noise="poisson", criteria={"max_intensity": 8}, seed=1)
    assert result.status == "met_now" and "model-misfit" in result.doubt_codes


def test_durations_are_shown_as_typed(gate):
    shown = " ".join(gate(jira_export(), "--no-backlog", "--max-failures", 3, "--mission", "8h").out.split())
    assert "in the 8 hours after release" in shown and "0.333" not in shown and "clock is the calendar" in shown


def test_the_manual_lists_every_code():
    manual = (ROOT / "docs/decisions.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `(.*?)` \|", manual.partition("## Doubts")[2], re.MULTILINE)) == sorted(CODES)
