"""One set of bugs in the forms that trackers and people hand over, and columns that only their values give away."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from html import escape

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import jira_export

import bayes_srm as srm
from bayes_srm.io.options import ReadOptions
from bayes_srm.io.working_time import working_days_of

TABLE = jira_export(40)
CSV = TABLE.to_csv(index=False).encode()
ROWS = [["" if pd.isna(cell) else str(cell) for cell in row] for row in TABLE.to_numpy()]


def zipped(**members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("bugs.csv")
        member.size = len(CSV)
        archive.addfile(member, io.BytesIO(CSV))
    return buffer.getvalue()


def jira_xml(total=40, title="A &amp; B"):
    items = "".join(
        f"<item><title>{title}</title><key id='1'>{key}</key><type>{kind}</type><priority>{priority}</priority>"
        f"<status>{status}</status><component>db</component><component>ui</component><created>{opened}</created>"
        f"<resolved>{closed}</resolved><comments><comment created='2030-01-01'>x</comment></comments></item>"
        for key, kind, priority, status, opened, closed in ROWS
    )
    return f"<!-- RSS -->\n<rss><channel><title>Jira</title><issue start='0' total='{total}'/>{items}</channel></rss>"


def jira_html(shown=40):
    rows = "".join(f"<tr>{''.join(f'<td><p>{escape(cell)}</p></td>' for cell in row)}</tr>" for row in ROWS)
    return (
        f"<html><style>td {{}}</style><body><table><tr><td>Displaying <b>40</b> of {shown} matching issues</table>"
        f"<table><tr>{''.join(f'<th>{name}' for name in TABLE)}</tr>{rows}</table></body></html>"
    )


def spreadsheet_xml():
    cells = ("".join(f"<Cell><Data>{cell}</Data></Cell>" for cell in row) for row in [TABLE.columns, *ROWS])
    rows = "".join(f"<Row>{row}</Row>" for row in cells)
    return f'<?xml version="1.0"?><Workbook xmlns="urn:s"><Worksheet><Table>{rows}</Table></Worksheet></Workbook>'


NODES = [{"number": n, "state": row[3], "createdAt": row[4], "closedAt": row[5]} for n, row in enumerate(ROWS)]
OTHERS = {"labels": {"nodes": [{"name": "bug"}]}, "pullRequests": {"nodes": NODES[:3]}, "name": "app", "id": "R_1"}
FORMS = {
    "gzip": lambda: gzip.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "zip": lambda: zipped(**{"export/bugs.csv": CSV, "__MACOSX/._bugs.csv": "x"}),
    "tar": tarred,
    "parquet": TABLE.to_parquet,
    "jira xml": jira_xml,
    "jira html": jira_html,
    "spreadsheet xml": spreadsheet_xml,
    "question marks": lambda: TABLE.to_csv(index=False, na_rep="?"),
    "tbd": lambda: TABLE.to_csv(index=False, na_rep="TBD"),
    "instructions": lambda: CSV.replace(b"\n", b"\n<Its id>,,,<Its state>,Day it was found,yyyy-mm-dd\n", 1),
    "detected on date": lambda: CSV.replace(b"Created", b"Detected on Date"),
    "closing times under another header": lambda: CSV.replace(b"Resolved", b"Erledigt wann"),
    "graphql": lambda: json.dumps({"data": {"repository": OTHERS | {"issues": {"nodes": NODES}}}}),
    "graphql alias": lambda: json.dumps(
        {"data": {"milestone": {"number": 1, "state": "OPEN", "all": {"nodes": NODES}}}}
    ),
    "graphql list": lambda: json.dumps({"data": {"project": OTHERS | {"key": "APP", "issues": NODES}}}),
    "graphql edges": lambda: json.dumps({"data": {"x": OTHERS | {"issues": {"edges": [{"node": n} for n in NODES]}}}}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(read_text, form):
    log, expected = read_text(FORMS[form]()), srm.read(TABLE)
    np.testing.assert_array_equal([log.times, log.closed], [expected.times, expected.closed])
    assert not log.doubts


def test_xml_and_html_own_up_to_missing_issues(read_text):
    for text in (jira_xml(total=90), jira_html(shown=90), jira_html().split("</table></body>")[0]):
        assert [doubt.code for doubt in read_text(text).doubts] == ["partial-export"]
    assert read_text(jira_xml(), where="component=ui").failures == 40


def test_entities_are_not_expanded(refusal):
    assert "entities" in refusal('<!DOCTYPE rss [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]>' + jira_xml(title="&b;"))
    assert "not valid XML" in refusal(jira_xml()[:-30])


@pytest.mark.parametrize("form", ["gzip", "xz", "bzip2", "zip", "tar"])
def test_the_size_limit_holds_after_unpacking(refusal, monkeypatch, form):
    monkeypatch.setattr("bayes_srm.cells.size_limits.MAX_BYTES", len(CSV) - 1)
    assert "the limit" in refusal(FORMS[form]())


def test_an_archive_of_several_files(refusal):
    assert "archive of 'a', 'b'. Unpack it" in refusal(zipped(a=CSV, b=CSV))


@given(st.sampled_from(["gzip", "xz", "zip", "parquet", "jira xml", "jira html"]), st.floats(0.02, 0.98))
def test_a_file_that_breaks_off_is_refused_or_doubted(tmp_path_factory, form, share):
    whole = FORMS[form]()
    path = tmp_path_factory.getbasetemp() / "broken"
    path.write_bytes((whole if isinstance(whole, bytes) else whole.encode())[: int(share * len(whole))])
    try:
        assert "partial-export" in [doubt.code for doubt in srm.read(path).doubts]
    except srm.InputError as error:
        assert str(path) in str(error)


def test_a_row_with_too_many_cells_can_be_skipped(read_text, refusal):
    text = CSV.replace(b"APP-7,", b"APP-7,oops,")
    assert "row 9" in refusal(text)
    log = read_text(text, skip_bad_rows=True)
    assert (log.failures, log.left_out, [doubt.code for doubt in log.doubts]) == (39, {"bad rows": 1}, ["skipped-rows"])


@pytest.mark.parametrize("header", ["Resolution code", "Close code", "Abschlussgrund"])
def test_resolutions_under_any_header_are_classed_and_listed(header):
    codes = np.resize(["Solution provided", "Duplicate", "Not Solved (Not Reproducible)", "Referred", "Fixed"], 40)
    log = srm.read(TABLE.assign(**{header: np.where(TABLE["Status"] == "Open", "", codes)}))
    assert log.failures == 40 - 14 and "'Referred' (7)" in " ".join(log.notes)
    assert {("resolution", "Duplicate", "duplicate", 7, 0), ("resolution", "Referred", "not known", 7, 7)} < set(
        log.values
    )


def test_inspect_shows_roles_and_values(command):
    TABLE.to_csv("bugs.csv", index=False)
    shown = [line.split() for line in command("inspect", "bugs.csv").out.splitlines()]
    assert ["Resolved", "closed", "header"] in shown and ["status", "Open", "open", "5", "5"] in shown


def test_the_last_change_is_offered_last():
    table = TABLE.drop(columns="Status").rename(columns={"Resolved": "Fin"}).assign(Updated=pd.Timestamp("2025-01-01"))
    notes = " ".join(srm.read(table[["Created", "Updated", "Fin"]]).notes)
    assert notes.index("closed=Fin") < notes.index("closed=Updated")


def test_launchpad():
    kinds = [("Fix Released", "High"), ("Incomplete", "Low"), ("Triaged", "Wishlist"), ("Fix Committed", "Low")]
    table = pd.DataFrame(kinds * 3, columns=["status", "importance"]).assign(date_created=TABLE["Created"])
    log = srm.read(table.assign(date_closed=table["date_created"].where(table["status"] == "Fix Released")))
    assert (log.failures, log.open, log.left_out) == (9, 6, {"not bugs": 3})


def test_a_list_of_issues_with_a_count_of_events(read_text, refusal):
    issues = [{"id": n, "status": "unresolved", "count": 50 + n % 3, "firstSeen": row[4]} for n, row in enumerate(ROWS)]
    assert read_text(json.dumps(issues)).failures == 40
    assert "--column opened=began" in refusal(json.dumps(issues).replace("firstSeen", "began"))


@pytest.mark.parametrize(("closes", "still_open"), [(False, 5), (True, 0)])
def test_redmines_resolved_is_the_same_in_csv_and_json(read_text, closes, still_open):
    table = TABLE.rename(columns={"Issue Type": "Tracker", "Resolved": "Closed"}).replace({"Open": "Resolved"})
    if closes:
        table["Closed"] = table["Closed"].fillna(table["Created"])
    issues = [
        {"id": key, "tracker": {"name": kind}, "status": {"name": status, "is_closed": closes or status == "Closed"}}
        | {"created_on": str(opened), "closed_on": str(closed)}
        for key, kind, _, status, opened, closed in table.to_numpy()
    ]
    assert srm.read(table).open == read_text(json.dumps({"issues": issues})).open == still_open


def test_features_in_ghs_json_are_not_bugs(read_text):
    issues = [node | {"issueType": {"name": "Feature" if node["number"] % 4 else "Bug"}} for node in NODES]
    assert read_text(json.dumps(issues)).failures == 10


@pytest.mark.parametrize(
    "text",
    [
        *(f"2024-12-24{mark}2024-12-26\n2024-12-31" for mark in (" to ", " - ", "..", "/", "–", ",", " ")),
        "Name,Start,End\nChristmas,2024-12-24,2024-12-26\nNew Year's Eve,2024-12-31,\n",
        "# Shutdown\n24.12.2024-26.12.2024\n31.12.2024 Silvester",
        "Dec 24, 2024 - Dec 26, 2024\nDec 31, 2024",
        "Date,Observed\n2024-12-24,2024-12-31\n2024-12-25,2024-12-26",
    ],
)
def test_ranges_of_holidays(saved, text):
    days = working_days_of(ReadOptions(holidays=saved(text))).holidays
    assert days == ("2024-12-24", "2024-12-25", "2024-12-26", "2024-12-31")


@pytest.mark.parametrize(
    "text", ["24-26 Dec 2024", "24.12. - 26.12.2024", "2024-12-26 to 2024-12-24", "2024-12-24\nsoon"]
)
def test_holidays_that_are_not_clear(saved, text):
    with pytest.raises(srm.InputError, match=r"log\.csv"):
        working_days_of(ReadOptions(holidays=saved(text)))
