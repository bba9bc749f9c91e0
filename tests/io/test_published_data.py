"""The bundled examples, and real files where the project's shared folder is present."""

import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from bayes_srm import read

SHARED = Path(__file__).resolve().parents[3] / "shared" / "data"
ABSENT = "needs the public files of docs/credits.md, which are not bundled: put them in ../shared/data"


def needs_shared(test):
    return pytest.mark.public_data(pytest.mark.skipif(not SHARED.is_dir(), reason=ABSENT)(test))


@pytest.mark.parametrize(
    ("name", "failures", "end", "unit"),
    [("ohba", 328, 19, "weeks"), ("casre", 31, 52.2, "hours"), ("sys1", 136, 91208, "seconds")],
)
def test_published_examples(name, failures, end, unit):
    log = read(f"example:{name}")
    assert (log.failures, log.end, log.unit) == (failures, approx(end), unit)


def test_the_tracker_example_has_a_backlog():
    log = read("example:tracker")
    assert (log.kind, log.warnings) == ("bugs", ())
    assert 0 < log.open < 50 < log.failures


def test_reading_a_file_imports_nothing_slow():
    script = (
        "import sys; from bayes_srm.io import plain_tables, reading; reading.read('example:tracker');"
        "print(*{'pandas', 'scipy', 'numba', 'pymc', 'charset_normalizer', 'python_calamine'}"
        " & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""


@needs_shared
@pytest.mark.parametrize(
    ("name", "sheet", "failures", "end"),
    [
        ("musa/sys1.csv", None, 136, 91208),
        ("musa/sys1g.csv", None, 136, 96),
        ("layouts/handbook-sys1.dat", None, 136, 88682),
        ("layouts/sfrat-workbook.xlsx", "DATA8", 481, 111),
        ("layouts/casre-times.dat", None, 31, 52.2),
        ("layouts/casre-counts.dat", None, 92, 54.3),
        ("layouts/csfrat-covariates.csv", None, 54, 17),
        ("layouts/ohba-long-headers.csv", None, 328, 19),
    ],
)
def test_real_layouts(name, sheet, failures, end):
    log = read(SHARED / name, sheet=sheet)
    assert (log.failures, log.end) == (failures, approx(end))


@needs_shared
@pytest.mark.parametrize(
    ("name", "failures", "still_open", "warning"),
    [
        ("jira-hadoop.csv", 2503, 770, "`end='2024-12-31'`"),
        ("jira-zookeeper.csv", 881, 0, "Every bug is closed"),
        ("bugzilla-seamonkey.csv", 1076, 567, ""),
        ("github-vue.csv", 372, 48, ""),
        ("github-vscode-mssql.json", 3062, 187, ""),
    ],
)
def test_real_trackers(name, failures, still_open, warning):
    log = read(SHARED / "trackers" / name, all_rows=True)
    assert (log.failures, log.open) == (failures, still_open)
    assert warning in " ".join(log.warnings)
