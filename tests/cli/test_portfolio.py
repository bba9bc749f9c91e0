"""Several products at once."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import jira_export, with_open

import bayes_srm as srm
from bayes_srm.project import concurrent_reading
from bayes_srm.project import portfolio as portfolio_module

QUICK = 'search = 56\n[assess]\nmodels = ["constant"]'
# In the order that is expected.
PRODUCTS = {
    "lost": ('file = "gone.csv"\n[criteria]\nmax_open = 99', "failed", "Failed"),
    "late": ('file = "../bugs.csv"\n[criteria]\nmax_open = 0\nplanned = "3d"', "fail", "Unlikely"),
    "<b>unsure": (
        'file = "../bugs.csv"\n[read]\nwhere = ["Priority=Major"]\n[criteria]\nmax_open = 9',
        "untrusted",
        "In doubt",
    ),
    "done": ('file = "../bugs.csv"\n[criteria]\nmax_open = 99', "pass", "Ready"),
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with_open(jira_export(), 20, Priority="").to_csv("bugs.csv", index=False)
    for name, (settings, *_) in PRODUCTS.items():
        Path(name).mkdir()
        Path(name, "release.toml").write_text(f"{settings}\n{QUICK}")
    return [f"{name}/release.toml" for name in sorted(PRODUCTS)]


@pytest.mark.integration
def test_the_worst_comes_first_and_a_failure_stops_nothing(files, command):
    done = command("portfolio", *files, "--report", "all.html", "--json")
    projects = done.json["projects"]
    assert [(x["name"], x["verdict"], x["state"]) for x in projects] == [(x, *y[1:]) for x, y in PRODUCTS.items()]
    assert done.code == 3 and "gone.csv" in projects[0]["error"] and projects[0]["report"] is None
    page = Path("all.html").read_text(encoding="utf-8")
    assert re.findall(r'href="(.*?)"', page) == [x["report"] for x in projects[1:]] and "<b>unsure" not in page
    assert "--blank-means-no" in Path(projects[2]["report"]).read_text(encoding="utf-8")
    alone = command("gate", "--config", "late/release.toml", "--json").json
    assert alone["release"]["planned"]["chance_met"] == projects[1]["chance_met"]
    shown = command("portfolio", "done/release.toml")
    assert shown.code == 0 and re.search(r"done +25 +2024-10-27 +Ready", shown.out)


@pytest.mark.integration
def test_on_a_dask_cluster(files):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as on:
        told = []
        found = srm.portfolio(files[1:], scheduler=on.scheduler_address, progress=told.append)
    assert found.projects["verdict"].tolist() == ["failed", "fail", "pass"] and "Assessed 3 of 3" in told[-1]


def test_a_worker_that_dies_and_a_file_that_is_no_settings_are_failures(files):
    class Dying(ThreadPoolExecutor):
        def submit(self, *job):
            return super().submit(lambda: 1 / 0)

    with Dying() as pool:
        found = srm.portfolio(["done/release.toml", "./done/release.toml", "bugs.csv"], executor=pool).projects
    assert found["verdict"].tolist() == ["failed", "failed"]
    assert "ZeroDivisionError" in found["error"][0] and "not valid TOML" in found["error"][1]


@pytest.mark.slow
def test_a_hopeless_product_is_first_and_one_that_hangs_or_fails_leaves_no_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(concurrent_reading, "LONGEST_SILENCE", 3.0)
    released = threading.Event()
    usual = portfolio_module.read
    monkeypatch.setattr(
        portfolio_module, "read", lambda files, **x: released.wait() if "hangs" in files[0] else usual(files, **x)
    )
    criteria = {"even": 'max_open = 12\nplanned = "30d"', "hopeless": "max_open = 1", "hangs": "max_open = 1"}
    for name, text in criteria.items():
        source = "hangs.csv" if name == "hangs" else "example:tracker"
        Path(f"{name}.toml").write_text(
            f'file = "{source}"\n[assess]\nmodels = ["constant"]\n[criteria]\nsearch = 30\n{text}'
        )
    Path("all-reports").mkdir()
    Path("all-reports/hangs.html").write_text("An older verdict")
    with ThreadPoolExecutor(1) as pool:
        found = srm.portfolio([f"{name}.toml" for name in criteria], report="all.html", executor=pool).projects
    released.set()
    assert found["name"].tolist() == ["hangs", "hopeless", "even"] and "no answer" in found["error"][0]
    assert not Path("all-reports/hangs.html").exists()
    page = Path("all-reports/even.html").read_text(encoding="utf-8")
    assert 'href="../all.html"' in page and "<title>even" in page and found["answer"][2] in page
