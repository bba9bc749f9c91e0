"""The manual's examples run, and its links and lists are true."""

import ast
import re
import runpy
import shlex
import tomllib
from collections import defaultdict

import pandas as pd
import pytest
from support import ROOT

import bayes_srm as srm
from bayes_srm.cli.main import COMMANDS
from bayes_srm.models.catalogue import MODELS, model_named
from bayes_srm.summary.phrases import MONTHS

PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("case_studies/*.md")])
BLOCK = re.compile(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text_of(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def assert_printed(shown, printed):
    """Another processor gives other draws. Down to the criteria the words must be the same, and the figures near.

    With 4,000 draws a percentage has a standard error under 0.8, and so a difference of two under 1.2. The chance
    rises by about 20 points a day where it reaches 80%, so that error can only move its date to the next day. The 5%
    quantile of 2,000 draws has a standard error of 0.047 of their spread. For the shipping date that spread is under
    two days, so again only the rounding can differ. For the open bugs it is at most ten, so the ends of two intervals
    may differ by three.
    """
    figure = re.compile(rf"\d+ (?:{'|'.join(MONTHS)})|\d+%|\d+ \(\d+ to \d+\)|\d+")
    shown, printed = (" ".join(text.partition("On average")[0].split()) for text in (shown, printed))
    assert figure.sub("#", printed) == figure.sub("#", shown)
    for ours, theirs in zip(figure.findall(shown), figure.findall(printed), strict=True):
        if ours.endswith("%"):
            assert int(theirs[:-1]) == pytest.approx(int(ours[:-1]), abs=4 * 1.2)
        elif ours.endswith(")"):
            expected, found = (list(map(int, re.findall(r"\d+", text))) for text in (ours, theirs))
            assert found == pytest.approx(expected, abs=3)
        elif ours.isdigit():
            assert ours == theirs
        else:
            assert abs(pd.Timestamp(f"{ours} 2025") - pd.Timestamp(f"{theirs} 2025")).days <= 1


@pytest.mark.integration
@pytest.mark.parametrize(
    "page",
    [
        "../README.md",
        "tutorial.md",
        "criteria.md",
        "planning.md",
        "endgame.md",
        "after-release.md",
        "continuous.md",
        "meeting.md",
        "failure-logs.md",
        "backtests.md",
        "own-model.md",
        "models.md",
        "backlog.md",
        "statisticians.md",
    ],
)
def test_the_examples_run(page, command, tmp_path, request):
    names, ran = {}, 0
    if page != "../README.md":  # whose figures are compared
        request.getfixturevalue("reduced")
    for language, file, code in BLOCK.findall(text_of(page)):
        if file:
            (tmp_path / file).write_text(code)
        elif language == "toml":
            assert model_named("example.toml", code).parameters
        elif language == "python":
            exec(code, names)
        for line in re.findall(r"^bayes-srm (.*)$", code, re.MULTILINE) if language == "sh" else ():
            done, ran = command(*shlex.split(line, comments=True)), ran + 1
            assert (done.code, re.sub(r"(?:Reading|Assessed) .*\n", "", done.err)) == (0, ""), line
        if language == "text":
            assert_printed(code, done.out)
    assert ran or names


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            assert anchor in [
                re.sub("[.,'?]", "", h.lower()).replace(" ", "-")
                for h in re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            ]


def test_only_the_command_line_spells_flags():
    released_keys = ("before --start", "after --end", "not chosen by --where")
    for path in (ROOT / "bayes_srm").rglob("*.py"):
        text = re.sub("|".join(released_keys), "", path.read_text(encoding="utf-8"))
        text = re.sub(r"`--.*?`", "", text) if path.parent.name == "summary" else text  # for the page of JSON fields
        is_of_the_command_line = path.parent.name == "cli" or path == ROOT / "bayes_srm/options.py"
        assert is_of_the_command_line or not re.findall(r"(?<![-\w])--[a-z]{3}", text), path


def test_everything_public_is_documented():
    assert all(re.search(rf"`{command.__name__}\b", text_of("reference.md")) for command in COMMANDS)
    assert all(re.search(rf"`{name}\b", text_of("python.md")) for name in srm.__all__)
    assert all(f"`{name}`" in text_of("models.md") for name in MODELS)
    assert all(f"`{name}`" in text_of("python.md") for name in srm.distributions.__all__)
    assert all(callable(getattr(srm, name)) for name in srm.__all__)


def test_a_constants_name_has_one_meaning():
    homes = defaultdict(list)
    for path in (ROOT / "bayes_srm").rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            targets = getattr(node, "targets", [getattr(node, "target", None)])
            for name in (
                each for target in targets if target for each in ast.walk(target) if isinstance(each, ast.Name)
            ):
                if name.id.isupper() and not name.id.startswith("_"):
                    homes[name.id].append(path.name)
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_the_files_that_the_manual_names_exist():
    for page in PAGES:
        for name in re.findall(r"`([\w/]+/\w+\.py|[\w/]+/)`", page.read_text(encoding="utf-8")):
            assert (ROOT / name).exists() or (ROOT / "bayes_srm" / name).exists(), f"{page.name}: {name}"


def test_the_generated_pages_are_up_to_date():
    for name, text in runpy.run_path(ROOT / "docs/write_reference.py")["pages"]().items():
        assert text_of(name) == text, f"Run python docs/write_reference.py to write {name} again."


def test_the_citation_has_the_packages_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
