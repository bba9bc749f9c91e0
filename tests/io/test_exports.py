"""Exports as trackers and people write them. All rows are simulated."""

import json
import re
from datetime import date, datetime, timedelta
from itertools import accumulate

import numpy as np
import pandas as pd
import pytest
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import jira_export

import bayes_srm as srm
from bayes_srm.domain.calendar import Clock
from bayes_srm.io.lexicon import tables, words_for
from bayes_srm.summary.assessment import summarise

COUNTS = [9, 7, 8, 5, 6, 4, 5, 3, 4, 2, 3, 1]
START = datetime(2024, 1, 13, 9, 30)
BUGS = st.lists(st.tuples(st.integers(0, 300), st.none() | st.integers(0, 40)), min_size=2, max_size=12)


def codes(log):
    return [doubt.code for doubt in log.doubts]


def rows(header, lines):
    return "\n".join([header, *lines]) + "\n"


def assert_holds(log, bugs):
    first = min(opened for opened, _ in bugs)
    closed = [
        np.nan if lasted is None else opened + lasted - first for opened, lasted in sorted(bugs, key=lambda x: x[0])
    ]
    assert list(log.times) == approx(sorted(opened - first for opened, _ in bugs))
    assert np.sort(log.closed) == approx(np.sort(closed), nan_ok=True)


def test_no_word_has_opposite_meanings():
    assert not words_for("open") & (words_for("closed") | words_for("duplicate") | words_for("invalid"))
    assert not words_for("bug") & words_for("other_work") and all("source" in table for table in tables().values())


@pytest.mark.parametrize("name", [name for name, table in tables().items() if "opened" in table.get("headers", {})])
@settings(max_examples=3)
@given(bugs=BUGS, data=st.data())
def test_one_set_of_bugs_in_every_tracker_and_language(name, bugs, data):
    table, english = tables()[name], tables()["jira en"]

    def word(meaning):
        return data.draw(st.sampled_from(table.get(meaning) or english[meaning]))

    def header(role):
        return data.draw(st.sampled_from(table["headers"].get(role) or english["headers"][role]))

    bugs = [*bugs, (400, 1)]
    kinds = [word("bug") for _ in bugs] + [word("other_work")]
    issues = [*bugs, (1, None)]
    frame = pd.DataFrame(
        {
            header("type"): kinds,
            header("status"): [word("open" if lasted is None else "closed") for _, lasted in issues],
            header("opened"): [START + timedelta(opened) for opened, _ in issues],
            header("closed"): [
                None if lasted is None else START + timedelta(opened + lasted) for opened, lasted in issues
            ],
        }
    )
    assert_holds(srm.read(frame), bugs)


@pytest.mark.parametrize("shape", ["jira", "github", "graphql", "gitlab", "bugzilla", "azure", "redmine"])
@settings(max_examples=5)
@given(bugs=BUGS)
def test_one_set_of_bugs_in_every_reply(shape, bugs, tmp_path_factory):
    def record(number, opened, lasted):
        at, done = (f"{START + timedelta(x):%Y-%m-%dT%H:%M:%SZ}" for x in (opened, opened + (lasted or 0)))
        done, state = (None, "open") if lasted is None else (done, "closed")
        return {
            "jira": {
                "key": f"A-{number}",
                "fields": {"created": at, "resolutiondate": done, "status": {"name": state}},
            },
            "github": {"number": number, "created_at": at, "closed_at": done, "state": state},
            "graphql": {"node": {"number": number, "createdAt": at, "closedAt": done, "state": state.upper()}},
            "gitlab": {"id": number, "iid": number, "created_at": at, "closed_at": done, "moved_to_id": None},
            "bugzilla": {
                "id": number,
                "creation_time": at,
                "cf_last_closed": done,
                "status": "CLOSED" if done else "ON_QA",
            },
            "azure": {"id": number, "fields": {"System.CreatedDate": at, "Microsoft.VSTS.Common.ClosedDate": done}},
            "redmine": {
                "id": number,
                "created_on": at,
                "closed_on": done,
                "status": {"name": "?", "is_closed": bool(done)},
            },
        }[shape]

    bugs = [*bugs, (400, 1)]
    records = [record(number, *bug) for number, bug in enumerate(bugs, 1)]
    nested = {"data": {"viewer": {"id": "U", "mine": {"id": "R", "bugs": {"edges": records}}}}}
    (path := tmp_path_factory.mktemp("reply") / "reply.json").write_text(
        json.dumps(nested if shape == "graphql" else {"issues": records})
    )
    assert_holds(srm.read(path), bugs)


@pytest.mark.parametrize(
    "language",
    ["en", "de", "fr", "es", "pt", "it", "nl", "pl", "cs", "hr", "ru", "uk", "fi", "tr", "hu", "sv", "el", "zh"],
)
@pytest.mark.parametrize("width", ["MMM", "MMMM"])
def test_months_in_other_languages(language, width, read_text):
    days = [date(2024, month, 14) for month in range(1, 13)]
    log = read_text(
        rows("Id;Created", (f"{n};{format_date(x, f'dd/{width}/yyyy', language)}" for n, x in enumerate(days)))
    )
    assert [log.date(time).date() for time in log.times] == days


def test_a_month_is_never_guessed(refusal):
    assert "is not a date" in refusal(rows("Id,Created", ["1,14 Jan 2024", "2,14 Feb 2024", "3,14 Marzipan 2024"]))
    assert "different months" in refusal(rows("Id,Created", ["1,14 lip 2024", "2,15 lis 2024"]))  # Polish, or Croatian


def test_translated_halves_of_the_day(read_text):
    assert list(read_text(rows("Id,Created", ["1,14/一月/24 9:30 上午", "2,14/一月/24 9:30 下午"])).times) == [0, 0.5]


@pytest.mark.parametrize("header", ["Defects", "Test hours", "Fixed"])
def test_the_remedy_for_a_running_total_gives_the_right_log(header, read_text):
    table = pd.DataFrame({"Week": range(1, 13), "Defects": COUNTS, "Test hours": COUNTS, "Fixed": COUNTS})
    table[header] = list(accumulate(COUNTS))
    text = table.assign(Defects=table["Defects"] * (1 if header == "Defects" else 100)).to_csv(index=False)
    (doubt,) = read_text(text, columns={"count": "Defects"}).doubts
    log = read_text(text, columns=re.search("columns='(.*)'", doubt.remedy)[1])
    assert doubt.code == "running-total" and not log.doubts and list(log.effort) == list(log.fixed) == COUNTS


@pytest.mark.parametrize("header", ["Day,Faults,Day,Faults,Day,Faults", "Day,Faults,,Day,Faults,,Day,Faults"])
def test_blocks_side_by_side(header, read_text):
    gap = "," * (1 + (",," in header))
    lines = [gap.join(f"{day + 1},{COUNTS[day]}" for day in range(row, 11, 4)) for row in range(4)]
    assert list(read_text(rows(header, lines)).counts) == COUNTS[:11]


@pytest.mark.parametrize("between", [["", "Release 2", "Week,Failures"], ["Week,Failures"], ["", "Beta,Bugs"]])
def test_a_second_table_is_named(between, refusal):
    lines = [f"{week},{count}" for week, count in enumerate(COUNTS, 1)]
    assert "a second table" in refusal(rows("Week,Failures", [*lines, *between, *lines]), skip_bad_rows=True)


def test_what_was_kept_and_how_it_was_read_is_told():
    table = jira_export().replace({"Status": {"Open": "Parked"}})
    notes = " ".join(srm.read(table).notes)
    assert "Types counted as bugs: 'Bug'." in notes and "closed, 'Closed'; by their closing date, 'Parked'" in notes


def test_types_and_statuses_are_known_by_their_values():
    table = jira_export().rename(columns={"Issue Type": "Sorte", "Status": "Lage"})
    table.loc[::3, "Sorte"] = "Aufgabe"
    log = srm.read(table)
    assert (log.failures, log.doubts) == (200, ())
    assert {("Sorte", "type", "values"), ("Lage", "status", "values"), ("Priority", None, None)} < set(log.columns)
    assert srm.read(table, columns="type=").failures == 300


def test_a_column_that_only_may_be_the_type_is_a_doubt():
    table = jira_export().rename(columns={"Issue Type": "Sorte"})
    table.loc[::3, "Sorte"] = "Kram"
    (doubt,) = srm.read(table).doubts
    mended = srm.read(table, columns=re.search("columns='(.*?)'", doubt.remedy)[1])
    assert (doubt.code, mended.failures, mended.doubts) == ("unread-column", 200, ())


def test_statuses_of_ones_own():
    table = jira_export().replace({"Status": {"Open": "Landed"}})
    assert srm.read(table, closed_status="landed").open == 0 and srm.read(table, open_status=["Closed"]).open == 300
    assert "unmatched-filter" in codes(srm.read(table, open_status="Landd"))
    with pytest.raises(srm.InputError, match="both"):
        srm.read(table, open_status="Landed", closed_status="Landed")


def test_bad_rows():
    table = jira_export().astype(str).replace("NaT", "")
    table.loc[[7, 20], "Created"], table.loc[30, "Resolved"] = "soon", "2020-01-01"
    table.loc[[7, 20, 30], "Priority"] = "Other"
    assert not srm.read(table, where="Priority!=Other").doubts
    log = srm.read(table, skip_bad_rows=True)
    assert log.failures == 297 and codes(log) == ["skipped-rows"] and "row 9; row 22; row 32" in log.warnings[0]
    with pytest.raises(srm.InputError, match="is not a date"):
        srm.read(table.assign(Resolved="31 Foo 2024"), skip_bad_rows=True)


def test_files_merge_into_the_later_state(tmp_path):
    table = jira_export().assign(Updated=lambda x: x["Resolved"].fillna(x["Created"]))
    stale = table[:200].assign(Status="Open", Resolved=None, Updated=table["Created"])
    stale.loc[5:, "Priority"] = "Critical"
    for parts in ([stale, table], [table[::-1][table.columns[::-1]], stale]):
        assert srm.read(parts).closed == approx(srm.read(table).closed, nan_ok=True)
        assert srm.read(parts, where="Priority=Critical").failures == (table["Priority"] == "Critical").sum()
    assert (
        codes(srm.read([table[:100], table[200:]])) == ["partial-export"]
        and not srm.read([table[:99], table[99:]]).doubts
    )
    table[100:110].assign(Created="x").to_csv(tmp_path / "second.csv", index=False)
    with pytest.raises(srm.InputError, match=r"second\.csv, row 2, column 'Created'"):
        srm.read([table[:100], tmp_path / "second.csv"])
    with pytest.raises(srm.InputError, match="no column names the issue"):
        srm.read([table.drop(columns="Issue key")] * 2)


def test_files_at_the_row_limit_need_a_last_one():
    table = jira_export(2300)
    assert codes(srm.read([table[:1000], table[1000:2000]])) == ["partial-export"]
    assert not srm.read([table[:1000], table[1000:2000], table[2000:]]).doubts


@given(st.integers(0, 400), st.floats(0.01, 400))
def test_the_working_clock_counts_as_a_loop_does(start, days):
    holidays = ("2024-03-29", "2024-04-01", "2024-12-25")
    clock, since = Clock(holidays), datetime(2024, 1, 1) + timedelta(start)
    dates = [since + timedelta(day) for day in range(int(days) + 1)]
    worked = sum(min(days - n, 1) for n, day in enumerate(dates) if day.weekday() < 5 and f"{day:%F}" not in holidays)
    assert clock.elapsed(since, days) == approx(1.4 * worked, abs=1e-6)
    assert clock.elapsed(since, clock.calendar_days(since, days)) == approx(days, abs=1e-6)


@pytest.mark.slow
def test_a_shutdown_is_no_evidence_of_quality(tmp_path):
    table, shutdown = jira_export(), pd.date_range("2024-10-01", "2024-11-30")
    (holidays := tmp_path / "holidays.txt").write_text("\n".join(f"{day:%F}" for day in shutdown))
    asked = {"horizon": 30, "criteria": {"max_open": 4, "planned": "2024-12-09"}, "models": "constant", "seed": 1}
    plain, working = (
        srm.assess(srm.read(table[table["Created"] < "2024-10-01"], end="2024-11-24", holidays=x), **asked)
        for x in (None, holidays)
    )
    assert np.median(plain.new_failures()) < 24 < np.median(working.new_failures()) < 38  # the truth is 30
    assert "quiet-end" in codes(plain.log) and not working.log.doubts
    working.save(tmp_path / "saved.nc")
    summary = summarise(srm.load(tmp_path / "saved.nc"))
    assert summary.data.end_date[:10] == "2024-11-24" and summary.release.planned.time == approx(8.4, abs=0.01)


def test_daily_counts_on_working_days(read_text):
    log = read_text(
        rows("Date,Failures", (f"2024-01-{day:02},{n}" for day, n in enumerate(COUNTS, 1))), working_days=True
    )
    assert list(log.counts) == [9, 7, 8, 5, 15, 3, 4, 2, 3, 1] and log.end == approx(14)
