"""Whole processes, as users run them."""

import os
import shutil
import signal
import subprocess
import sys

import pytest
from support import ROOT

pytestmark = pytest.mark.integration

FIT = ["fit", "example:ohba", "--seed", "1"]


def start(*words, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": os.environ | environment}
    return subprocess.Popen([sys.executable, *map(str, words)], **options)


def imported_by(*words):
    listing = start("-X", "importtime", "-m", "bayes_srm", *words).communicate()[1]
    return {line.rpartition("|")[2].strip() for line in listing.splitlines()}


@pytest.mark.parametrize("words", [["--help"], ["inspect", "example:tracker"]])
def test_light_commands_import_nothing_heavy(words):
    modules = imported_by(*words)
    assert "typer" in modules and not modules & {"pymc", "pytensor", "numba", "scipy", "pandas"}


def test_two_first_runs_share_a_cache_without_a_c_compiler_and_later_runs_need_no_pymc(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_SRM_CACHE", str(tmp_path / "cache"))
    bare = {"PATH": str(tmp_path), "PYTENSOR_FLAGS": f"base_compiledir={tmp_path / 'pytensor'}"}
    first, second = (run.communicate() for run in [start("-m", "bayes_srm", *FIT, **bare) for _ in range(2)])
    assert first == second and "total_faults" in first[0] and first[1] == ""
    modules = imported_by(*FIT)
    assert "numba" in modules and not modules & {"pymc", "pytensor", "arviz"}


def test_an_unwritable_home_and_a_damaged_cache(tmp_path):
    (blocked := tmp_path / "home").write_text("a file, so that not even root can write below it")
    homeless = {
        "HOME": str(blocked),
        "XDG_CACHE_HOME": "",
        "XDG_CONFIG_HOME": "",
        "BAYES_SRM_CACHE": str(tmp_path / "cache"),
    }
    assess = (
        "-m",
        "bayes_srm",
        "assess",
        "example:ohba",
        "--model",
        "constant",
        "--seed",
        1,
        "--report",
        tmp_path / "r.html",
    )
    first = start(*assess, **homeless).communicate()
    assert "Expect about" in first[0] and first[1] == ""
    graphs = list((tmp_path / "cache").glob("*.json"))
    for graph in graphs:
        graph.write_text('{"nodes": [')
    assert graphs and start(*assess, **homeless).communicate() == first


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_install(tmp_path, monkeypatch, home_is_writable):
    package = shutil.copytree(ROOT / "bayes_srm", tmp_path / "bayes_srm", ignore=shutil.ignore_patterns("__pycache__"))
    home = tmp_path / "home"
    for blocked in [*(marker.with_name("__pycache__") for marker in package.rglob("__init__.py")), home]:
        blocked.touch()  # a file, so that not even root can write below it
    if home_is_writable:
        home.unlink()
    monkeypatch.chdir(tmp_path)
    for name in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "BAYES_SRM_CACHE"):
        monkeypatch.delenv(name, raising=False)
    script = "from bayes_srm.inference.tape import machine; print(machine.erfcx(0.0), machine.__file__)"
    assert start("-c", script, HOME=str(home)).communicate() == (
        f"1.0 {package / 'inference' / 'tape' / 'machine.py'}\n",
        "",
    )
    assert any(tmp_path.rglob("*.nbi")) == home_is_writable


def test_ctrl_c_stops_sampling_and_leaves_no_file(tmp_path):
    announcing = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"  # a background job ignores it
        "from bayes_srm.cli.main import main; from bayes_srm.inference.tape import nuts; wait = nuts.finished\n"
        "nuts.finished = lambda sampler: print('sampling', flush=True) or wait(sampler); main()"
    )
    run = start("-c", announcing, "assess", "example:ohba", "--draws", 200000, "--save", tmp_path / "saved.nc")
    assert run.stdout.readline() == "sampling\n"
    run.send_signal(signal.SIGINT)
    out, err = run.communicate()
    assert (run.returncode, out) == (130, "") and "Traceback" not in err and not list(tmp_path.iterdir())


def test_a_damaged_cache_of_compiled_code_is_compiled_again(tmp_path):
    script = tmp_path / "kernel.py"
    script.write_text("from bayes_srm.utils.jit import kernel\n@kernel\ndef twice(x): return 2 * x\nprint(twice(4))")
    folder = {"NUMBA_CACHE_DIR": str(tmp_path / "numba")}
    assert start(script, **folder).communicate() == ("8\n", "")
    for ending in ("nbc", "nbi"):
        (cached,) = tmp_path.rglob(f"*.{ending}")
        cached.write_bytes(cached.read_bytes()[:40])
        assert start(script, **folder).communicate() == ("8\n", "")
