"""Files as people keep them: each is read rightly, or gets a message with the remedy. All data are invented."""

import json
from datetime import UTC, datetime
from itertools import accumulate, pairwise

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayes_srm import InputError
from bayes_srm.cli.papers import COLUMNS
from bayes_srm.cli.spelling import with_flags
from bayes_srm.io.plain_tables import read_columns, read_durations
from bayes_srm.io.tables.typed_cells import cell_text

TIMES = [5, 12, 26, 31, 55, 78, 120, 171, 240]
FOUND = [6, 3, 5, 2, 4, 1, 2, 1]
TOTALS = [(rig, scale * total) for rig, scale in (("north", 3), ("south", 1)) for total in accumulate(FOUND)]
BUGS = [{"id": n, "status": "open", "created_at": f"2023-05-{n + 1:02}"} for n in range(7)]
SPANS = [("02", "06:00", "12:00"), ("14", "00:00", "03:00"), ("15", "03:00", "15:00")]


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def said(log):
    return with_flags(" ".join(log.warnings))


def counted(header, labels):
    return lines(header, *(f"{label};{count}" for label, count in zip(labels, FOUND, strict=False)))


class TestRanges:
    @pytest.mark.parametrize(
        ("labels", "ends"),
        [
            (["0-10", "10 - 30", "30 to 70"], [10, 30, 70]),
            (["0–10", "10—30", "30..70"], [10, 30, 70]),
            (["[0, 10)", "[10, 30)", "(30, 70]"], [10, 30, 70]),
            (["<10", "10-30", "30-70"], [10, 30, 70]),
            (["1-10", "11-30", "31-70"], [10, 30, 70]),
            (["0-10", "11-30", "31-70"], [10, 30, 70]),
            (["0-9", "10-29", "30-69"], [10, 30, 70]),
            (["0-9.9", "10-29.9", "30-69.9"], [10, 30, 70]),
            (["0-1,5", "1,5-4", "4-9,25"], [1.5, 4, 9.25]),
            (["1", "2-3", "4-8"], [1, 3, 8]),
            (["100-110", "110-130", "130-170"], [10, 30, 70]),
        ],
    )
    @pytest.mark.parametrize("header", ["Interval", "Bench hours", "Laufzeit"])
    def test_spellings(self, read_text, header, labels, ends):
        log = read_text(counted(f"{header};Failures", labels))
        assert log.times.tolist() == pytest.approx(ends)
        assert log.counts.tolist() == FOUND[:3]
        assert not log.warnings

    @pytest.mark.parametrize(
        "labels", [["0-2 wk", "2-6 wk"], ["Weeks 1-2", "Weeks 3-6"], ["Week 1 to Week 2", "Week 3 to Week 6"]]
    )
    def test_unit_in_the_cells(self, read_text, labels):
        log = read_text(counted("Span;Failures", labels))
        assert (log.unit, log.end) == ("weeks", 6)

    def test_a_gap_has_no_failures(self, read_text):
        log = read_text(counted("Hours;Failures", ["0-10", "10-30", "45-70"]))
        assert (log.times.tolist(), log.counts.tolist()) == ([10, 30, 45, 70], [6, 3, 0, 5])
        assert "row 4, column 'Hours': the ranges leave a gap from 30 to 45" in said(log)

    @pytest.mark.parametrize(
        ("last", "cause"),
        [("25-70", "overlaps"), ("30+", "not a range"), ("70-30", "ends before"), ("", "not a range")],
    )
    def test_refusals(self, refusal, last, cause):
        message = refusal(counted("Hours;Failures", ["0-10", "10-30", last]))
        assert "row 4, column 'Hours'" in message
        assert cause in message

    def test_months_are_not_ranges(self, read_text):
        assert read_text(counted("Month;Failures", ["2023-01", "2023-02", "2023-03"])).end == 90

    @settings(derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck))
    @given(st.lists(st.integers(1, 900), min_size=2, max_size=8), st.sampled_from(["-", " – ", " to "]), st.randoms())
    def test_any_widths_in_any_order(self, read_text, widths, dash, random):
        edges = [0, *accumulate(widths)]
        rows = [f"{start}{dash}{end},{count}" for (start, end), count in zip(pairwise(edges), FOUND, strict=False)]
        random.shuffle(rows)
        log = read_text(lines("Period,Failures", *rows))
        assert (log.times.tolist(), log.counts.tolist()) == (edges[1:], FOUND[: len(widths)])


class TestEndOfObservation:
    @pytest.mark.parametrize(
        ("header", "failed", "ended"),
        [
            ("F/S", "f", "s"),
            ("Kind", "Failure", "Suspension"),
            ("Status", "failed", "censored"),
            ("Status", "2", "1"),
            ("Event", "1", "0"),
            ("Event", "0", "1"),
            ("Failed?", "yes", "no"),
            ("Censored", "FALSE", "TRUE"),
            ("Is censored", "", "x"),
            ("Remark", "", "End of test"),
            ("Remark", "watchdog reset", "Testing stopped (no failure)"),
        ],
    )
    @pytest.mark.parametrize("clock", ["Failure time", "Time", "TBF"])
    def test_last_row(self, read_text, clock, header, failed, ended):
        values = np.diff([0, *TIMES, 300]) if clock == "TBF" else [*TIMES, 300]
        rows = [f"{value},{failed}" for value in values[:-1]]
        log = read_text(lines(f"{clock},{header}", *rows, f"{values[-1]},{ended}"))
        assert (log.times.tolist(), log.end, log.warnings) == (TIMES, 300, ())

    @pytest.mark.parametrize("text", ["FN,IF\n1,4\n2,6\nend of test,9\n", "FN,IF,FT,Note\n1,4,4,\n2,6,10,\n,,19,END\n"])
    def test_row_without_a_number(self, read_text, text):
        log = read_text(text)
        assert (log.times.tolist(), log.end) == ([4, 10], 19)

    def test_suspension_before_a_failure(self, refusal, read_text):
        text = "FT,State\n4,F\n9,S\n15,F\n20,S\n"
        assert "row 3, column 'State'" in refusal(text)
        log = read_text(text, where="State!=S")
        assert (log.times.tolist(), log.end) == ([4, 15], 20)

    def test_marked_time(self, refusal):
        assert "give that time as" in refusal("FT\n4\n9\n20+\n")

    def test_dated_rows(self, read_text):
        text = "Date,Event\n2023-05-01,crash\n2023-05-04,hang\n2023-05-11,End of test\n"
        assert "'End of test' counts as a failure" in said(read_text(text))
        log = read_text(text, where="Event!=End of test")
        assert (log.times.tolist(), log.end) == ([0, 3], 10)


class TestSeveralSystems:
    @pytest.mark.parametrize("header", ["Bench,Week,Bugs", "Unit,Row,Bugs", "Bench,Week,Cumulative bugs"])
    def test_running_totals(self, refusal, read_text, header):
        text = lines(header, *(f"{rig},{n},{total}" for n, (rig, total) in enumerate(TOTALS, 1)))
        name, _, column = header.split(",")
        assert "running total" in refusal(text)
        assert f"{name}=north" in refusal(text)
        assert read_text(text, where=f"{name}=south", columns={"cumulative": column}).counts.tolist() == FOUND

    def test_running_totals_without_names(self, refusal):
        assert "2 blocks" in refusal(lines("Failures", *(total for _, total in TOTALS)))

    def test_running_totals_by_date(self, refusal):
        rows = (f"2023-05-{n % 8 + 1:02},{rig},{total}" for n, (rig, total) in enumerate(TOTALS))
        assert "Bench=north" in refusal(lines("Date,Bench,Failures", *rows))

    @pytest.mark.parametrize(("header", "names"), [("Bench", "PQ"), ("System ID", "12")])
    def test_each_has_its_clock(self, refusal, read_text, header, names):
        text = lines(f"{header},Time", *(f"{name},{time}" for name in names for time in TIMES))
        assert f"{header}={names[0]}" in refusal(text, values="times")
        assert read_text(text, where=f"{header}={names[1]}", values="times").times.tolist() == TIMES

    def test_names_in_merged_cells(self, read_text):
        text = "Unit,FT\nP,3\n,8\n,20\nQ,2\n,9\n,14\n"
        assert read_text(text, where="Unit=Q").times.tolist() == [2, 9, 14]

    def test_each_has_its_end(self, read_text):
        log = read_text("Unit,FT,F or S\nP,3,F\nQ,4,F\nP,8,F\nP,10,S\nQ,12,F\nQ,30,S\n", where="Unit=P")
        assert (log.times.tolist(), log.end) == ([3, 8], 10)


@pytest.mark.parametrize(
    ("text", "option"),
    [
        ("Machine,FT\nP,3\nQ,4\nP,8\nQ,12\n", "Machine=P"),
        ("Bench,TBF\nP,3\nP,4\nQ,8\nQ,2\n", "Bench=P"),
        ("FT,Qty\n3,1\n8,4\n9,1\n", "count=Qty"),
        ("FT,Event\n3,failure\n8,reboot\n9,failure\n", "Event!=reboot"),
        ("FT,Status\n3,1\n8,0\n9,1\n", "Status!=0"),
        ("FT,Ausfall\n3,1\n8,1\n9,1\n30,0\n", "Ausfall!=0"),
        ("FN,FT\n1,3\n2,8\n3,9\n,30\n", "FN!="),
        ("Span,Failures\n1 May to 7 May,4\n8 May to 31 May,2\n", "Period end"),
        ("Week,Failures,Field failures\n1,4,0\n2,1,3\n", "count=Field failures"),
        ("FT,End of test\n3,50\n8,50\n", "end"),
        ("Test ended at 50 hours\nFN,FT\n1,3\n2,8\n", "end"),
        ("Period,Flight hours,Failures\n1,40,5\n2,90,2\n3,200,3\n", "time=Flight hours"),
        ("Week,Cases,Failures\n1,1-40,5\n2,41-90,2\n3,91-200,3\n", "time=Cases"),
    ],
)
def test_unused_columns_that_matter(read_text, text, option):
    assert option in said(read_text(text))


def test_unused_columns_that_do_not_matter(read_text):
    assert not read_text(
        "FT,Severity,Tester,Status\n3,1,Ada,Fixed\n8,2,Bo,Fixed\n9,1,Ada,Fixed\n15,2,Bo,Open\n"
    ).warnings


@pytest.mark.parametrize("header", ["failures", "Bugs found", "Failures (hours)"])
def test_times_headed_as_counts(read_text, header):
    times = [time + 0.25 for time in TIMES]
    log = read_text(lines(header, *times))
    assert (log.times.tolist(), log.counts) == (times, None)


def test_one_fraction_among_counts(refusal):
    assert "row 4" in refusal(lines("Failures", 6, 3, 2.5, 4))


class TestJson:
    @pytest.mark.parametrize(
        ("value", "text"),
        [
            ({"id": "2", "priority": "high"}, "high"),
            ({"Name": None, "Label": "high"}, "high"),
            ({"type": "select", "select": {"name": "high"}}, "high"),
            ({"id": 2, "closed": False}, "{...}"),
            ({}, ""),
        ],
    )
    def test_objects(self, value, text):
        assert cell_text(value, "priority") == text

    def test_an_object_without_a_name(self, read_text):
        log = read_text(json.dumps([bug | {"status": {"code": 4}} for bug in BUGS]))
        assert "column 'status': the object has no name" in said(log)

    @pytest.mark.parametrize(
        ("more", "last"),
        [
            ({"last_page": False}, {"last_page": True}),
            ({"has_more": True}, {"has_more": False, "next_cursor": "c"}),
            ({"isLastPage": "false"}, {"isLastPage": "true"}),
            ({"meta": {"pagination": {"has_next": True}}}, {"meta": {"pagination": {"has_next": False}}}),
            ({"current_page": 1, "last_page": 3}, {"current_page": 1, "last_page": 1}),
            ({"links": {"next": "/2", "last": "/3"}}, {"links": {"next": None, "last": "/1"}}),
        ],
    )
    @pytest.mark.parametrize("body", [{"tasks": BUGS}, {"data": {"items": BUGS}}, {"data": [{"FT": 3}, {"FT": 8}]}])
    def test_pages(self, read_text, body, more, last):
        assert "another page" in said(read_text(json.dumps(body | more)))
        assert "another page" not in said(read_text(json.dumps(body | last)))

    @pytest.fixture
    def board(self):
        first = int(datetime(2023, 5, 1, tzinfo=UTC).timestamp())
        places = [("d", False), ("d", True), ("t", True), ("t", False), ("q", False)]
        cards = [
            {
                "id": f"{first + 86400 * n:x}{n:016}",
                "idList": place,
                "closed": archived,
                "dateLastActivity": "2023-05-21T00:00:00Z",
            }
            for n, (place, archived) in enumerate(places)
        ]
        move = {"date": "2023-05-04T00:00:00Z", "data": {"card": {"id": cards[0]["id"]}, "listAfter": {"id": "d"}}}
        lists = [{"id": "d", "name": "Done 🎉"}, {"id": "t", "name": "Inbox"}, {"id": "q", "name": "Live"}]
        return {"name": "Faults", "closed": False, "cards": cards, "lists": lists, "actions": [move]}

    def test_trello(self, read_text, board):
        log = read_text(json.dumps(board))
        assert log.times.tolist() == [0, 1, 2, 3, 4]
        np.testing.assert_array_equal(log.closed, [3, 20, np.nan, np.nan, np.nan])
        assert "Inbox (archived)" in said(log)
        told = read_text(json.dumps(board), closed_status=["Inbox (archived)", "Live"])
        np.testing.assert_array_equal(told.closed, [3, 20, 20, np.nan, 20])

    def test_trello_cards_alone(self, read_text, board):
        log = read_text(json.dumps(board["cards"]))
        assert np.isnan(log.closed).all()
        assert "Trello" in said(log)


class TestOutages:
    @pytest.mark.parametrize(
        ("header", "row"),
        [
            ("start,end", "2023-05-{0} {1},2023-05-{0} {2}"),
            ("Down;Up", "{0}.05.2023 {1};{0}.05.2023 {2}"),
            ("Restored at,Failed at", "2023-05-{0}T{2}Z,2023-05-{0}T{1}Z"),
            ("Date,Start time,End time", "2023-05-{0},{1},{2}"),
            ("Start date,Start time,End date,End time", "2023-05-{0},{1},2023-05-{0},{2}"),
        ],
    )
    def test_dates(self, saved, header, row):
        columns = read_columns(saved(lines(header, *(row.format(*span) for span in SPANS[::-1]))), COLUMNS)
        assert columns["up"] == pytest.approx([11.5, 1])
        assert columns["down"] == pytest.approx([0.125, 0.5])

    @pytest.mark.parametrize(
        "text",
        [
            "From,To,Faults\n5,6,9\n10,12,2\n20,20.5,3\n31,,1\n",
            "Start (h),Duration (min),batch\n5,60,9\n10,120,2\n20,30,3\n",
        ],
    )
    def test_numbers(self, saved, text):
        columns = read_columns(saved(text), COLUMNS)
        assert {name: x.tolist() for name, x in columns.items()} == {"up": [4, 8], "down": [2, 0.5], "batch": [2, 3]}

    @pytest.mark.parametrize(
        ("row", "cause"), [("5.5,8", "within an earlier"), ("9,7", "after its start"), ("9,", "no end")]
    )
    def test_refusals(self, saved, row, cause):
        with pytest.raises(InputError, match=f"row 3.*{cause}"):
            read_columns(saved(lines("start,end", "5,6", row, "20,21")), COLUMNS)

    def test_several_systems(self, saved):
        file = saved("Host,start,end\nP,1,2\nQ,3,4\nP,6,8\nQ,9,10\n")
        assert "Host=P" in read_columns(file, COLUMNS).warnings[0]
        assert read_columns(file, COLUMNS, ["Host=Q"])["up"].tolist() == [5]

    def test_durations_with_an_unread_flag(self, saved):
        with pytest.raises(InputError, match=r"'Status'.*'censored'"):
            read_durations(saved("duration,Status\n3,done\n5,running\n4,done\n"))
