"""`changes` and `releases`: the tracker as it stood, and histories that cannot be right."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import jira_export, with_open

import bayes_srm as srm
from bayes_srm.domain.matching import Condition, Match

COLUMNS = ["key", "time", "field", "from", "to"]
NEW = "NEW-300"


def tracker(**cells):
    return with_open(jira_export(still_open=0).assign(Milestone="1.0"), Created=pd.Timestamp("2024-03-01"), **cells)


def changes(*rows):
    return pd.DataFrame([(NEW, *row) for row in rows], columns=COLUMNS)


def is_counted(log, *conditions):
    bugs = log.bugs
    meets = bugs.match(map(Condition.parse, conditions)) == Match.YES
    return NEW in bugs.keys(bugs.own & bugs.is_open & meets)


def codes(log):
    return {doubt.code for doubt in log.doubts}


@pytest.mark.parametrize(
    ("cells", "change", "condition"),
    [
        ({"Priority": "Minor"}, ("Priority", "Blocker", "Minor"), "Priority=Blocker"),
        ({"Milestone": "2.0"}, ("milestone", "1.0", "v2.0"), "Milestone=1.0"),
        ({"Milestone": "2.0"}, ("Fix Version", "1.0", "2.0"), "Milestone=1.0"),
        ({"Milestone": ""}, ("Milestone", "1.0", None), "Milestone=1.0"),
        ({"Labels": "ui, docs"}, ("label", "blocker", ""), "Labels=blocker"),
        ({"Issue Type": "Task"}, ("issuetype", "Bug", "Task"), "Priority=Blocker"),
        ({"Status": "Duplicate", "Resolved": "2024-06-01"}, ("status", "Open", "Duplicate"), "Priority=Blocker"),
    ],
)
def test_a_change_is_undone(cells, change, condition):
    table, history = tracker(**cells), changes(("2024-06-01", *change))
    now = srm.read(table, changes=history)
    then = srm.read(table, changes=history, end="2024-05-01")
    assert is_counted(then, condition) and not is_counted(now, condition)
    assert is_counted(now.until(now.time_of(pd.Timestamp("2024-05-01"))), condition)
    assert not codes(then) & {"history", "early-end"} and "history" not in codes(now)


def test_a_duplicate_was_a_bug_until_it_was_closed():
    table = tracker(Status="Duplicate", Resolved=pd.Timestamp("2024-06-01"))
    assert is_counted(srm.read(table, changes=changes(), end="2024-05-01"))


def test_an_addition_to_a_list_leaves_the_rest():
    history = changes(("2024-06-01", "Labels", "", "ui"))
    then = srm.read(tracker(Labels="blocker, ui"), changes=history, end="2024-05-01")
    assert is_counted(then, "Labels=blocker") and not is_counted(then, "Labels=ui")


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    steps=st.lists(st.tuples(st.sampled_from(["Status", "Priority", "Milestone"]), st.integers(0, 2)), max_size=8),
    cut=st.integers(0, 8),
    is_reversed=st.booleans(),
)
def test_looking_back_gives_the_export_of_that_day(steps, cut, is_reversed):
    values = {
        "Status": ["Open", "In Review", "Closed"],
        "Priority": ["Blocker", "Major", ""],
        "Milestone": ["1.0", "2.0", "3.0"],
    }
    cells = {field: own[0] for field, own in values.items()} | {"Resolved": pd.NaT}
    states, rows = [dict(cells)], []
    for place, (field, choice) in enumerate(steps):
        time = pd.Timestamp("2024-04-01") + pd.Timedelta(days=10 * place)
        if values[field][choice] != cells[field]:
            rows.append((time, field, cells[field], values[field][choice]))
            cells[field] = values[field][choice]
            if field == "Status":
                cells["Resolved"] = time if choice == 2 else pd.NaT
        states.append(dict(cells))
    cut = min(cut, len(steps))
    options = {"end": pd.Timestamp("2024-03-25") + pd.Timedelta(days=10 * cut), "release": "Milestone=1.0"}
    history = changes(*rows[:: -1 if is_reversed else 1])
    rewound, exported = (
        srm.read(tracker(**cells), changes=history, **options),
        srm.read(tracker(**states[cut]), **options),
    )
    assert "history" not in codes(rewound)
    assert is_counted(rewound, "Priority=Blocker") == is_counted(exported, "Priority=Blocker")
    np.testing.assert_allclose([rewound.times, rewound.closed], [exported.times, exported.closed])


def test_time_begins_with_the_bugs_that_the_release_had_then():
    table = tracker(Milestone="2.0").assign(Created=lambda x: x.Created.mask(x["Issue key"] == NEW, "2023-06-01"))
    history = changes(("2024-06-01", "Milestone", "1.0", "2.0"))
    assert srm.read(table, changes=history, release="1.0", end="2024-05-01").origin.date() == date(2023, 6, 1)


@pytest.mark.parametrize(
    "row",
    [
        ("2024-06-01", "Priority", "Blocker", "Minor"),
        ("2024-06-01", "Status", "Open", "Closed"),
        ("2023-01-01", "Priority", "Minor", "Blocker"),
    ],
)
def test_a_contradiction_names_its_bug_and_holds_the_gate(row, command):
    tracker().to_csv("bugs.csv", index=False)
    changes(row).to_csv("changes.csv", index=False)
    done = command("gate", "bugs.csv", "--changes", "changes.csv", "--max-open", 5, "--model", "constant", "--json")
    assert done.code == 3 and done.json["gate"]["doubt_codes"] == ["history"] and NEW in done.json["gate"]["doubts"][0]


def test_a_missing_change_is_a_doubt_only_where_it_matters():
    history = changes(("2024-04-01", "Priority", "Minor", "Major"), ("2024-06-01", "Priority", "Critical", "Blocker"))
    found = [
        "history" in codes(srm.read(tracker(), changes=history, end=end)) for end in ("2024-03-15", "2024-05-01", None)
    ]
    assert found == [False, True, False]


def test_an_open_issue_that_only_the_history_has_is_a_doubt():
    history = pd.DataFrame(
        [("APP-1", "2024-06-01", "Milestone", "", "1.0"), ("LOST-1", "2024-06-01", "Milestone", "", "1.0")],
        columns=COLUMNS,
    )
    log = srm.read(tracker(), changes=history, release="1.0")
    assert ["LOST-1" in str(doubt) for doubt in log.doubts if doubt.code == "history"] == [True]


def test_other_headers_formats_and_repeated_rows(tmp_path):
    path = tmp_path / "history.txt"
    row = f"{NEW.lower()};28.06.2024 10:00;PRIORITY;blocker;minor\n"
    path.write_text("Issue Key;When;What;Removed;Added\n" + 2 * row + f"{NEW};29.06.2024;description;a;b\n", "utf-16")
    log = srm.read(tracker(Priority="Minor"), changes=path, end="2024-05-01")
    assert is_counted(log, "Priority=Blocker") and "history" not in codes(log)
    assert any("'description' are left out" in warning for warning in log.warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"changes": changes(("2024-06-01", "Priority", "a", "b")).drop(columns="to")}, "no column 'to'"),
        ({"changes": changes(("soon", "Priority", "a", "b"))}, "row 2, column 'time'"),
        ({"changes": changes(("2024-06-01", "", "a", "b"))}, "gives no field"),
        ({"changes": changes(("2024-06-01", "Colour", "a", "b"))}, "no headers of the bugs"),
        ({"changes": changes(("2024-06-01", "Priority", "a", "b")).assign(key="X-1")}, "no bug has a key"),
        ({"changes": "absent.csv"}, "absent.csv: cannot be read"),
        ({"changes": 3}, "a file or a DataFrame"),
        ({"releases": pd.DataFrame({"name": ["1.0"], "colour": ["red"]})}, "no column 'date'"),
        ({"releases": pd.DataFrame({"name": ["1.0", "1.0"], "date": ["2024-01-01", "2024-02-01"]})}, "listed before"),
    ],
)
def test_bad_input_names_the_cause(options, message):
    with pytest.raises(srm.InputError, match=message):
        srm.read(tracker(), **options)


def test_a_series_has_no_history():
    with pytest.raises(srm.InputError, match="`changes` needs a row for each bug"):
        srm.read("example:ohba", changes=changes())


def test_listed_names_are_different_releases():
    table = tracker(Milestone="1.0.1")
    listed = pd.DataFrame({"name": ["1.0", "1.0.1"], "date": [None, None]})
    assert is_counted(srm.read(table, release="1.0")) and is_counted(
        srm.read(table, release="1.0", releases=listed[:1])
    )
    assert not is_counted(srm.read(table, release="1.0", releases=listed))
    assert srm.read(table, release="v1.0.1", releases=listed).failures == 1


def test_dates_that_were_not_known_yet_are_hidden():
    listed = pd.DataFrame(
        {
            "Version": ["0.9", "1.0", "1.1", "2.0"],
            "Release date": ["2024-02-01", "2024-08-01", "2024-09-01", "2025-03-01"],
        }
    ).assign(Released=[True, True, False, True])
    first, second, third, fourth = date(2024, 2, 1), date(2024, 8, 1), date(2024, 9, 1), date(2025, 3, 1)
    now = srm.read(tracker(), releases=listed)
    assert [(each.shipped, each.planned) for each in now.releases] == [
        (first, None),
        (second, None),
        (None, third),
        (None, fourth),
    ]
    for then in (srm.read(tracker(), releases=listed, end="2024-05-01"), now.until(100)):
        assert [each.shipped for each in then.releases] == [first, None, None, None]
