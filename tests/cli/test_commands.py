from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayes_srm as srm
from bayes_srm.inference import diagnostics
from bayes_srm.models.catalogue import MODELS

QUICK = ("--model", "goel-okumoto", "--seed", 1)


@pytest.mark.slow
def test_assess_answers_first_on_one_screen(command):
    done = command("assess", "example:ohba", "--horizon", "4w", "--seed", 1)
    assert (done.code, done.err) == (0, "")
    assert done.out.startswith("Expect about") and len(done.out.splitlines()) <= 26


@pytest.mark.slow
def test_json_holds_the_promised_fields(command, tracker):
    result = command("assess", "example:tracker", "--horizon", 30, "--seed", 1, "--bands", "bands.csv", "--json").json
    assert (result["data"]["kind"], result["data"]["open"]) == ("bugs", tracker.log.open)
    assert result["forecast"]["new_failures"] == tracker.release.new_failures._asdict()
    assert result["backlog"]["open_at_horizon"] == tracker.backlog.at_horizon()._asdict()
    assert sum(model["weight"] for model in result["models"]) == approx(1) and result["models"][0]["rhat"] < 1.01
    assert result["release"]["status"] == "no_criteria" and result["trend"]["laplace"] < -2
    assert {"failures", "open", "waiting", "fixed", "clearing"} <= set(pd.read_csv("bands.csv")["band"])


@pytest.mark.slow
def test_report_asks_new_questions_of_a_saved_result(command):
    first = command(
        "assess", "example:ohba", *QUICK, "--max-failures", 500, "--mission", 4, "--save", "saved.nc", "--json"
    )
    assert command("report", "saved.nc", "--json").json == first.json
    stricter = command("report", "saved.nc", "--max-failures", 0, "--horizon", 9, "--json").json
    assert (first.json["release"]["status"], stricter["release"]["status"]) == ("met_now", "not_within_horizon")
    assert stricter["forecast"]["horizon"] == 9


@pytest.mark.slow
def test_the_gates_exit_codes(command, monkeypatch):
    Path("team").mkdir()
    Path("team/log.csv").write_text(
        "T,FC\n" + "".join(f"{i},{n}\n" for i, n in enumerate([30, 22, 14, 9, 5, 3, 2, 1, 9], 1))
    )
    Path("team/gate.toml").write_text(
        'file = "log.csv"\n[read]\nend = 8\nunit = "weeks"\n[criteria]\nmax_failures = 10\nmission = "7d"\n'
        '[priors]\ntotal_faults = [50, 200]\n[assess]\nmodels = ["goel-okumoto"]\naccept = ["early-end"]\n'
    )
    gate = ("gate", "--config", "team/gate.toml", "--summary", "gate.md")
    assert command(*gate).code == 0 and Path("gate.md").read_text().startswith("### Release gate: passed")
    assert command(*gate, "--max-failures", 0).code == 1 and "not met" in Path("gate.md").read_text()
    monkeypatch.setattr(diagnostics, "MIN_ESS", 10**9)
    assert command(*gate).code == 3 and "did not converge" in Path("gate.md").read_text()


def test_the_gate_does_not_pass_on_noise_that_the_data_reject(command):
    assert command("gate", "example:ohba", *QUICK, "--noise", "poisson", "--max-intensity", 100).code == 3


def test_a_chance_that_falls_short_is_given_at_its_best(command):
    words = ("assess", "example:ohba", *QUICK, "--max-failures", 5, "--mission", 4, "--search", 20, "--details")
    done = " ".join(command(*words).out.split())
    assert (
        done.startswith("The release is not ready")
        and "No date could safely be fixed today: at best its chance is" in done
    )


@pytest.mark.parametrize(("counts", "leaning"), [(range(40, 0, -2), "pessimistic"), (range(2, 42, 2), "optimistic")])
def test_check_says_which_way_a_model_leans(command, counts, leaning):
    pd.DataFrame({"T": range(1, 21), "FC": counts}).to_csv("log.csv", index=False)
    assert leaning in command("check", "log.csv", "--model", "constant", "--json").json["findings"][1]


def test_an_infinite_mle_is_null_in_json_and_a_word_on_screen(command):
    Path("rising.csv").write_text("T,FC\n1,1\n2,3\n3,6\n4,9\n")
    result = command("fit", "rising.csv", "--method", "mle", "--json").json
    assert (result["parameters"]["total_faults"], result["converged"]) == (None, False)
    assert "infinite" in command("fit", "rising.csv", "--method", "mle").out


@pytest.mark.parametrize("grouping", [(), ("--intervals", 10)])
def test_simulated_files_read_back(command, grouping):
    made = command(
        "simulate",
        "--model",
        "weibull",
        "--set",
        "total_faults=90",
        "--end",
        50,
        *grouping,
        "--output",
        "s.csv",
        "--seed",
        1,
        "--json",
    )
    read = srm.read("s.csv")
    assert (read.failures, read.end) == (made.json["data"]["failures"], approx(50)) and read.times == approx(
        made.json["times"]
    )


@pytest.mark.slow
def test_an_approximation_feeds_the_queue(command):
    durations = np.random.default_rng(0).gamma(2, 1, 400)
    pd.DataFrame({"duration": durations}).to_csv("repairs.csv", index=False)
    assert command("approximate", "repairs.csv", "--phases", 2, "--output", "repair.toml").code == 0
    queue = command(
        "queue", "--faults", 1, "--detection", "erlang:2,1", "--repair", "repair.toml", "--at", 3, "--json"
    ).json
    assert queue["completion"]["mean"] == approx(2 + durations.mean(), rel=1e-3)


def test_renewal_from_a_file(command):
    pd.DataFrame(srm.AlternatingRenewal(8, 4, 0.9).simulate(300, seed=1)._asdict()).to_csv("cycles.csv", index=False)
    words = ("renewal", "cycles.csv", "--failure-rate", 4, "--repair-rate", 4, "--seed", 1)
    result = command(*words, "--json").json
    assert result["availability"] == approx(3.6 / 11.6, abs=0.04) and result["tests"]["z3"]["p_value"] < 0.001
    assert "Z2 as printed" in command(*words).out


def test_models_lists_the_whole_catalogue(command):
    assert {model["name"] for model in command("models", "--json").json["models"]} > set(MODELS)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("assess missing.csv", "missing.csv"),
        ("assess example:ohba --horizon -1", "--horizon"),
        ("assess example:ohba --horizon 1e9", "Shorten"),
        ("assess example:ohba --max-failures 2", "--mission"),
        ("assess example:ohba --test-cost 2", "--field-cost and --life"),
        ("assess example:ohba --max-open 2", "closing times"),
        ("assess example:ohba --probability 90", "such as 0.9"),
        ("assess example:ohba --model gol-okumoto", "Did you mean goel-okumoto"),
        ("assess example:ohba --noise white", "no noise model"),
        ("assess example:ohba --draws 100000000", "draws"),
        ("assess example:ohba --seed -1", "seed"),
        ("assess example:ohba --report nowhere/report.html", "folder"),
        ("assess example:ohba --planned-effort 3", "effort=HEADER"),
        ("assess example:tracker --crews many", "unlimited"),
        ("assess example:tracker --what-if faster", "speed=1.3"),
        ("assess log.csv --report log.csv", "already an input"),
        ("assess example:ohba --planned 3", "needs criteria"),
        ("assess example:ohba --max-intensity 3 --planned 2025-01-01", "has no dates"),
        ("assess example:tracker --max-open 3 --planned 01/02/2025", "like 2024-03-31"),
        ("assess example:ohba --field-use 0", "--field-use"),
        ("assess example:ohba --review-every 0", "--review-every must be above zero"),
        ("assess example:ohba --chains 0", "--chains"),
        ("assess example:ohba --backend jax", "tape"),
        ("gate example:ohba", "needs criteria"),
        ("gate example:ohba --config bad.toml", "bad.toml: [criteria]: 'max_bugs'"),
        ("report log.csv", "goes to `assess`"),
        ("assess saved.nc", "`bayes-srm report`"),
        ("assess example:ohba --report report.pdf", ".html"),
        ("inspect example:tracker --end today", "like 2024-03-31"),
        ("fit example:ohba --model phase-type:500", "between 1 and 50"),
        ("fit example:ohba --model weibull --method em", "--method mle"),
        ("backtest example:ohba --horizon 18", "Shorten"),
        ("queue --faults 3 --detection weibull:1 --repair exponential:1 --at 1", "weibull:SHAPE,SCALE"),
        ("queue --faults 3 --detection bad.toml --repair exponential:1 --at 1", "bad.toml: has no"),
        ("approximate norm:1", "below zero"),
        ("simulate --set rate=-1", "between 0"),
        ("seeding --seeded 3", "--found"),
        ("renewal --failure-rate 1 --repair-rate 1 --batch-p 2 --at 1", "--batch-p"),
    ],
)
def test_bad_input_is_explained(command, words, message):
    Path("bad.toml").write_text("[criteria]\nmax_bugs = 3\n")
    Path("log.csv").write_text("T,FC\n1,3\n")
    Path("saved.nc").write_bytes(b"\x89HDF\r\n")
    done = command(*words.split())
    assert (done.code, done.out) == (2, "") and message in done.err
    assert Path("log.csv").read_text() == "T,FC\n1,3\n"
