"""A run that fails leaves nothing broken, and no cell commands the terminal or the CI system."""

import os
import resource
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, jira_export, with_open

import bayes_srm as srm

COMMAND = [sys.executable, "-m", "bayes_srm"]


@pytest.mark.integration
def test_a_save_that_fails_keeps_the_old_file(tmp_path):
    words = [*COMMAND, "assess", "example:ohba", "--model", "constant", "--save", "a.nc"]
    subprocess.run(words, cwd=tmp_path, check=True, capture_output=True)
    before = (tmp_path / "a.nc").read_bytes()
    limit = (len(before) // 2,) * 2
    done = subprocess.run(
        words, cwd=tmp_path, capture_output=True, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit)
    )
    assert done.returncode == 2 and b"a.nc: cannot be written" in done.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


@pytest.mark.integration
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_output_that_cannot_be_written_is_no_verdict(flags):
    with open("/dev/full", "w") as output:
        done = subprocess.run([*COMMAND, "inspect", "example:ohba", *flags], stdout=output, stderr=subprocess.PIPE)
    assert done.returncode == 2 and done.stderr.startswith(b"Error: Standard output cannot be written")


@pytest.mark.integration
@pytest.mark.parametrize("flags", [[], ["--json"]])
def test_a_closed_pipe_is_no_error_and_keeps_the_gates_verdict(flags):
    reading, writing = os.pipe()
    os.close(reading)
    words = ["gate", "example:tracker", "--model", "constant", "--max-open", "0", *flags]
    with open(writing, "w") as output:
        done = subprocess.run([*COMMAND, *words], stdout=output, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"")


def test_a_crash_is_no_verdict(command, monkeypatch):
    monkeypatch.setattr("bayes_srm.io.reading.load_table", None)
    assert command("gate", "example:ohba", "--max-open", 0).code == 70


@pytest.mark.parametrize("text", ["a\n::error::made up", "::error::made up", "a\u2028::error::x", "##[error]made up"])
@pytest.mark.parametrize("words", [["inspect"], ["inspect", "--json"], ["inspect", "--where", "Status=x"], ["init"]])
def test_a_cell_is_no_command_to_the_ci_system(command, text, words):
    with_open(jira_export(), Status=text, Priority=text).to_csv("bugs.csv", index=False)
    done = command(words[0], "bugs.csv", *words[1:])
    said = done.out + done.err
    assert "error" in said and "##[" not in said
    assert not any(line.lstrip().startswith("::") for line in said.splitlines())


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--where Assignee=O'Brien --where Team=d'Arc", ["--where", "Assignee=O'Brien", "--where", "Team=d'Arc"]),
        ("--where 'Component=user interface'", ["--where", "Component=user interface"]),
        ('--where "A=b c" --where Team=Users\'', ["--where", "A=b c", "--where", "Team=Users'"]),
    ],
)
def test_the_action_takes_apostrophes(arguments, words, monkeypatch, tmp_path):
    monkeypatch.setenv("RUNNER_TEMP", str(tmp_path))
    assert runpy.run_path(ROOT / "ci/github_action.py")["split"](arguments) == words


@pytest.mark.slow
def test_anonymous_withholds_a_column_that_a_limit_names(command):
    table = with_open(with_open(jira_export().assign(Owner="nobody"), 2, Owner="Quillfeather"), Owner=None)
    table.to_csv("bugs.csv", index=False)
    Path("release.toml").write_text('[[criteria.groups]]\nname = "Owned"\nwhere = ["Owner!=nobody"]\nmax_open = 2')
    files = ["--save", "a.nc", "--report", "a.html", "--bugs", "a.csv", "--summary", "a.md"]
    words = ["--config", "release.toml", "--by", "Owner", "--model", "constant", "--anonymous", "--search", 7]
    done = command("gate", "bugs.csv", *words, *files, "--json", "--explain", "NEW-300")
    assert not any(
        b"Quillfeather" in text for text in [done.out.encode(), *(Path(x).read_bytes() for x in files[1::2])]
    )
    assert srm.load("a.nc").open_counts["Owned"] == (2, 1) and done.code == 3
