import json
import os
import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"
os.environ["PYTENSOR_FLAGS"] = "cxx="  # compiling C for `pm.sample` would take minutes on a fresh machine

import bayes_srm as srm
from bayes_srm.cli.main import main
from bayes_srm.cli.spelling import with_flags

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--reseed", type=int, help="Mix this number into every seed, as another machine in effect does.")


def pytest_configure(config):
    if offset := config.getoption("--reseed"):
        usual = np.random.default_rng
        np.random.default_rng = lambda seed=None: usual(
            [offset, *np.ravel(seed).tolist()] if isinstance(seed, int | list) else seed
        )


@pytest.fixture(scope="session")
def ohba():
    return srm.read("example:ohba")


@pytest.fixture(scope="session")
def casre():
    return srm.read("example:casre")


@pytest.fixture(scope="session")
def assessed(ohba):
    return srm.assess(ohba, horizon=4, seed=1)


@pytest.fixture(scope="session")
def tracker():
    return srm.assess(srm.read("example:tracker"), horizon=30, seed=1)


@pytest.fixture
def reduced(monkeypatch):
    """Fewer draws through the queue, for tests that only need an example to run."""
    monkeypatch.setattr("bayes_srm.forecast.forecast.CLEARING_DRAWS", 60)
    monkeypatch.setattr("bayes_srm.forecast.forecast.KEPT_VALUES", 0)


def _python_spellings(parsed):
    """List the arguments that the JSON's messages name as Python does, though they have a flag."""
    # A bug's title is the user's text, which stays as it was written.
    without_titles = re.sub(r'"title": "(?:[^"\\]|\\.)*"', "", json.dumps(parsed))
    return [name for name in re.findall(r"`([a-z_]+)[`=]", without_titles) if name in with_flags.flags]


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["bayes-srm", *map(str, words)])
        with pytest.raises(SystemExit) as exit:
            main()
        out, err = capsys.readouterr()
        parsed = json.loads(out, parse_constant=pytest.fail) if "--json" in words and out else None
        assert not parsed or not _python_spellings(parsed), "a message names an argument, and not its flag"
        return SimpleNamespace(code=exit.value.code, out=out, err=err, json=parsed)

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """In CI only what needs the public data, which no clone holds, may be skipped."""
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("public_data"):
        report.outcome, report.longrepr = "failed", f"CI must run this test, but it was skipped: {report.longrepr[2]}"
    return report
