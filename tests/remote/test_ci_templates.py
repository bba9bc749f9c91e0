"""The steps of the GitHub Action and of the GitLab job, run as a runner would, against stand-ins.

`tests/check_install.py` runs the step that installs. Here the environment of the tests stands for its result.
"""

import os
import re
import subprocess
import sys
from datetime import date
from pathlib import Path

import pytest
import yaml
from stand_ins import AzureDevOps, GitHub, GitLab
from support import ROOT

from bayes_srm.utils.environment import cache_folder

pytestmark = pytest.mark.integration

ACTION = yaml.safe_load((ROOT / "action.yml").read_text())
JOB = yaml.safe_load((ROOT / "ci/gitlab.yml").read_text())["release-gate"]
SETTINGS = '[criteria]\nmax_open = {}\nplanned = "14d"\n[assess]\nmodels = ["constant"]\n'


def as_if_installed(folder):
    (programs := folder / "environment/bin").mkdir(parents=True)
    (programs / "bayes-srm").symlink_to(Path(sys.executable).with_name("bayes-srm"))
    (folder / "cache").mkdir()
    for graph in [*cache_folder().glob("*.json"), *cache_folder().glob("compiled-*")]:
        (folder / "cache" / graph.name).write_bytes(graph.read_bytes())


def run_action(server, folder, **inputs):
    """The exit code, and the action's outputs."""
    known = {f"inputs.{name}": each["default"] for name, each in ACTION["inputs"].items()}
    known |= {f"inputs.{name}": value for name, value in (inputs | {"token": "the-workflows-token"}).items()}
    known["steps.python.outputs.python-path"] = sys.executable
    runner = server.environment | {
        "GITHUB_SERVER_URL": server.base,
        "GITHUB_REPOSITORY": "acme/app",
        "RUNNER_TEMP": str(folder),
    }
    runner |= {
        "GITHUB_ACTION_PATH": str(ROOT),
        "GITHUB_STEP_SUMMARY": str(folder / "summary"),
        "GITHUB_OUTPUT": str(folder / "output"),
    }

    def expanded(text):
        return re.sub(r"\$\{\{ (.*?) }}", lambda match: known.get(match[1], ""), text)

    for step in (step for step in ACTION["runs"]["steps"] if "run" in step and step["id"] != "install"):
        (folder / "output").write_text("")
        environment = os.environ | runner | {name: expanded(value) for name, value in step["env"].items()}
        code = subprocess.run(["bash", "-eo", "pipefail", "-c", step["run"]], cwd=folder, env=environment).returncode
        pairs = (line.split("=", 1) for line in (folder / "output").read_text().splitlines())
        known |= {f"steps.{step['id']}.outputs.{name}": value for name, value in pairs}
        if code:
            break
    return code, {name: expanded(each["value"]) for name, each in ACTION["outputs"].items()}


def test_the_action_gates_its_own_repository(tmp_path):
    as_if_installed(tmp_path / "bayes-srm")
    (tmp_path / "release.toml").write_text(SETTINGS.format(4))
    with GitHub().serving() as server:
        code, outputs = run_action(server, tmp_path)
        assert (code, outputs["verdict"]) == (1, "fail") and 0 < float(outputs["probability"]) <= 1
        assert date.fromisoformat(outputs["date"]) > date.today()
        assert "Release gate: not met" in (tmp_path / "summary").read_text()
        assert "chance of being ready" in (tmp_path / "bayes-srm/report.html").read_text()
        assert Path(outputs["report"]).exists() and list((tmp_path / "bayes-srm/cache/trackers").iterdir())
        code, outputs = run_action(server, tmp_path, arguments="--max-open 5 --search 14", **{"cache-issues": "false"})
        assert (code, outputs["verdict"]) == (0, "pass") and not (tmp_path / "bayes-srm/cache/trackers").exists()
        code, outputs = run_action(server, tmp_path, arguments='--where "$(touch ran)"; touch ran', enforce="false")
        assert (code, outputs["verdict"]) == (2, "") and not (tmp_path / "ran").exists()
    assert all(request.headers["Authorization"] == "Bearer the-workflows-token" for request in server.requests)


def test_inputs_reach_the_shell_through_the_environment_only():
    assert not any("${{" in step.get("run", "") for step in ACTION["runs"]["steps"])


def run_gitlab_job(server, folder, **variables):
    as_if_installed(folder / ".bayes-srm")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    fingerprint = "{ echo the-package $(date +%G-%V); python --version; } | sha256sum"
    stamp = subprocess.run(fingerprint, shell=True, capture_output=True, env={"PATH": path})
    (folder / ".bayes-srm/environment/installed").write_bytes(stamp.stdout)
    given = {"CI_PROJECT_URL": f"{server.base}/acme/team/app", "BAYES_SRM_PACKAGE": "the-package", "PATH": path}
    script = ["bash", "-eo", "pipefail", "-c", "\n".join(JOB["script"])]
    environment = os.environ | server.environment | given | variables
    return subprocess.run(script, cwd=folder, env=environment, capture_output=True, text=True)


def test_the_gitlab_job_gates_its_own_project(tmp_path):
    (tmp_path / "own.toml").write_text(SETTINGS.format(4))
    with GitLab().serving() as server:
        done = run_gitlab_job(server, tmp_path, GITLAB_TOKEN="the-token", BAYES_SRM_CONFIG="own.toml")
    assert done.returncode == 1 and server.requests[0].headers["PRIVATE-TOKEN"] == "the-token"
    assert all("chance of being ready" in (tmp_path / name).read_text() for name in JOB["artifacts"]["paths"])


def test_the_gitlab_job_needs_its_token_and_nothing_of_the_pipeline(tmp_path):
    (tmp_path / "release.toml").write_text(SETTINGS.format(9))
    with GitLab().serving() as server:
        done = run_gitlab_job(server, tmp_path)
    assert done.returncode == 2 and "GITLAB_TOKEN is not set" in done.stderr and not server.requests
    assert JOB["before_script"] == [] and "variables" not in JOB


def test_the_azure_steps_gate_their_own_project(tmp_path):
    as_if_installed(tmp_path / "bayes-srm")
    (tmp_path / "release.toml").write_text(SETTINGS.format(4))
    step = yaml.safe_load((ROOT / "ci/azure-pipelines.yml").read_text())["steps"][-1]
    with AzureDevOps().serving() as server:
        agent = {"AGENT_TEMPDIRECTORY": str(tmp_path), "SYSTEM_COLLECTIONURI": f"{server.base}/acme/"}
        given = {"SYSTEM_TEAMPROJECT": "Shop", "SYSTEM_ACCESSTOKEN": "the-token", "GATE_CONFIG": "release.toml"}
        environment = os.environ | dict.fromkeys(step["env"], "") | agent | given
        done = subprocess.run(
            ["bash", "-c", step["bash"]], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
    assert done.returncode == 1 and all("Authorization" in request.headers for request in server.requests)
    assert "chance of being ready" in Path(re.search(r"uploadsummary](.*)", done.stdout)[1]).read_text()


def test_the_action_tells_its_python_where_its_library_is(tmp_path):
    (tmp_path / "bin").mkdir()
    python = tmp_path / "bin/python"
    python.write_text('#!/bin/sh\necho "$LD_LIBRARY_PATH"\n')
    python.chmod(0o755)
    environment = os.environ | {"PYTHON": str(python), "LD_LIBRARY_PATH": "/opt/lib"}
    printed = subprocess.check_output(["bash", ROOT / "ci/github_action.sh", "gate"], env=environment, text=True)
    assert printed.strip() == f"{tmp_path}/lib:/opt/lib"
    assert all("github_action.sh" in step["run"] for step in ACTION["runs"]["steps"] if "PYTHON" in step.get("env", ()))


@pytest.mark.parametrize(
    ("file", "schema"),
    [
        ("action.yml", "github-actions"),
        ("ci/gitlab.yml", "gitlab-ci"),
        ("ci/azure-pipelines.yml", "azure-pipelines"),
        ("CITATION.cff", "citation-file-format"),
    ],
)
def test_the_files_follow_their_vendors_schemas(file, schema):
    words = ["--builtin-schema", f"vendor.{schema}", "--default-filetype", "yaml", ROOT / file]
    subprocess.run([sys.executable, "-m", "check_jsonschema", *words], check=True)


@pytest.mark.servers
def test_actionlint_finds_nothing(tmp_path):
    """It reads only workflows. So one uses the action, and one has the action's own steps."""
    program = ROOT / ".ci/downloads/actionlint/bin/actionlint"
    if not program.exists():
        pytest.skip("needs actionlint: run `make servers`")
    (tmp_path / ".git").mkdir()
    (tmp_path / "action.yml").write_text((ROOT / "action.yml").read_text())
    (folder := tmp_path / ".github/workflows").mkdir(parents=True)
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/ci.md").read_text(encoding="utf-8"), re.DOTALL)[1]
    (folder / "example.yml").write_text(example.replace("OWNER/bayes-srm@main", "./"))
    inputs = {name: {"type": "string"} for name in ACTION["inputs"]}

    def lint(steps):
        job = {"runs-on": "ubuntu-latest", "steps": steps}
        (folder / "steps.yml").write_text(
            yaml.safe_dump({"on": {"workflow_call": {"inputs": inputs}}, "jobs": {"gate": job}})
        )
        return subprocess.run([program], cwd=tmp_path, capture_output=True, text=True)

    assert lint(ACTION["runs"]["steps"]).stdout == ""
    assert "too old" in lint([{"uses": "actions/setup-python@v2"}]).stdout


def test_the_manuals_workflows_follow_them_too(tmp_path):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/ci.md").read_text(encoding="utf-8"), re.DOTALL)
    for block, schema in zip(blocks, ("github-workflows", "gitlab-ci", "azure-pipelines"), strict=True):
        (tmp_path / "workflow.yml").write_text(block)
        subprocess.run(
            [
                sys.executable,
                "-m",
                "check_jsonschema",
                "--builtin-schema",
                f"vendor.{schema}",
                tmp_path / "workflow.yml",
            ],
            check=True,
        )
