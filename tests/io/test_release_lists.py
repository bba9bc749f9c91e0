"""Lists of releases as people keep them, and the history that exports carry. All rows are simulated."""

import json
from datetime import date

import pandas as pd
import pytest
from support import jira_export

import bayes_srm as srm

SHIPPED = [("1.9", date(2024, 3, 25)), ("2.0", None)]


def open_on(table, day):
    after = pd.Timestamp(day) + pd.Timedelta(days=1)
    return ((table["Created"] < after) & ~(table["Resolved"] < after)).sum()


@pytest.mark.parametrize(
    "text",
    [
        "Name,Release date,Actual release date\n1.9,2024-03-18,2024-03-25\n2.0,2024-04-22,\n",
        "Version;Date;State\n1.9;2024-03-25;Shipped\n2.0;2024-04-22;Delayed\n",
        "Version,Release date,Status\n1.9,2024-03-25,released\n2.0,2024-04-22,\n",
        "name,releaseDate,released\n1.9,2024-03-25,true\n2.0,2024-04-22,false\n",
        "name,due,completed\n1.9,1710763200000000,1711368000000000\n2.0,1713787200000000,0\n",
        '[{"title": "1.9", "state": "closed", "due_date": "2024-03-25"},'
        ' {"title": "2.0", "state": "active", "due_date": "2024-04-22"}]',
        '{"versions": [{"name": "1.9", "status": "closed", "due_date": "2024-03-25"},'
        ' {"name": "2.0", "status": "locked", "due_date": "2024-04-22"}]}',
    ],
    ids=["actual", "delayed", "blank status", "jira", "trac", "gitlab", "redmine"],
)
def test_a_release_has_shipped_only_if_the_list_says_so(text, command, tmp_path):
    (tmp_path / "releases").write_text(text)
    jira_export().assign(Milestone="2.0").to_csv("bugs.csv", index=False)
    assert [(each.name, each.shipped) for each in srm.read("bugs.csv", releases="releases").releases] == SHIPPED
    shown = command("inspect", "bugs.csv", "--releases", "releases", "--json").json["data"]["releases"]
    assert (shown[0]["shipped"], shown[1]["planned"]) == ("2024-03-25", "2024-04-22")


@pytest.mark.parametrize("form", ["changes", "bugzilla", "jira"])
def test_closing_times_come_from_the_history_where_the_export_has_none(form, tmp_path):
    table = jira_export()
    closings = table.dropna().astype(str)[["Issue key", "Resolved"]].to_numpy()
    source = table.drop(columns="Resolved")
    history = pd.DataFrame(
        [(*each, "Status", "Open", "Closed") for each in closings], columns=["key", "time", "field", "from", "to"]
    )
    if form == "bugzilla":
        change = {"field_name": "status", "removed": "Open", "added": "Closed"}
        bugs = [{"id": key, "history": [{"when": time, "changes": [change]}]} for key, time in closings]
        history = tmp_path / "history.json"
        history.write_text(json.dumps({"bugs": bugs}))
    if form == "jira":
        item = {"field": "status", "fromString": "Open", "toString": "Closed"}
        logs = {key: [{"created": time, "items": [item]}] for key, time in closings}
        issues = [
            {
                "key": key,
                "fields": {"created": created, "status": {"name": status}},
                "changelog": {"histories": logs.get(key, [])},
            }
            for key, created, status in table.astype(str)[["Issue key", "Created", "Status"]].to_numpy()
        ]
        source, history = tmp_path / "export.json", None
        source.write_text(json.dumps({"issues": issues}))
    assert srm.read(source, changes=history, end="2024-06-01").open == open_on(table, "2024-06-01")


def test_a_change_was_made_when_it_was_changed_and_not_when_its_bug_was_created():
    table = jira_export().assign(Priority="Minor")
    table.loc[9, "Priority"] = "Blocker"
    row = ["APP-0", table["Created"][0], "2024-06-01", "Priority", "Blocker", "Minor"]
    history = pd.DataFrame([row], columns=["key", "created", "changed", "field", "from", "to"])
    assert srm.read(table, changes=history, end="2024-05-01", where="Priority=Blocker").open == 1


def test_the_last_state_of_a_workflow_or_a_cancelling_closes_a_bug():
    table = jira_export()
    started = table["Created"] + pd.Timedelta(minutes=1)
    workflow = pd.DataFrame(
        {"ID": table["Issue key"], "Backlog": table["Created"], "In Progress": started, "Done": table["Resolved"]}
    )
    assert srm.read(workflow, end="2024-06-01").open == open_on(table, "2024-06-01")
    cancelled = table.drop(columns="Status").assign(Canceled=table["Resolved"].where(table.index == 9))
    cancelled.loc[9, "Resolved"] = None
    assert srm.read(cancelled).open == 5


@pytest.mark.parametrize("wrapper", ["result", "records", "value"])
def test_rows_in_a_wrapper_with_custom_fields_and_microseconds(wrapper, tmp_path):
    def issue(number, row):
        kind = {"name": "Type", "value": {"name": "Bug" if number % 3 else "Feature"}}
        resolved = None if pd.isna(row["Resolved"]) else row["Resolved"].value // 1000
        return {"id": number, "created": row["Created"].value // 1000, "resolved": resolved, "customFields": [kind]}

    (tmp_path / "bugs.json").write_text(json.dumps({wrapper: [issue(*each) for each in jira_export().iterrows()]}))
    log = srm.read(tmp_path / "bugs.json")
    assert (log.failures, log.open, str(log.today)) == (200, 3, "2024-10-27")


def test_a_log_of_several_systems_names_the_option(tmp_path):
    (tmp_path / "log.csv").write_text("id,time,status\n1,40,1\n1,210,1\n1,500,0\n2,90,1\n2,480,0\n")
    with pytest.raises(srm.InputError, match="system"):
        srm.read(tmp_path / "log.csv")


def test_the_file_of_open_bugs_holds_no_control_characters(command, reduced):
    jira_export().assign(Summary="a\x1b[2Jb\x07c").to_json("bugs.json", orient="records", date_format="iso")
    done = command("assess", "bugs.json", "--model", "constant", "--bugs", "open.csv")
    assert done.code == 0, done.err
    title = pd.read_csv("open.csv")["title"][0]
    assert title.isprintable() and title.startswith("a") and title.endswith("c")
