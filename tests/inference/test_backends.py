import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import bayes_srm as srm
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.nuts import sample
from bayes_srm.inference.problem import Problem
from bayes_srm.models.catalogue import model_named
from bayes_srm.models.parameters import Priors


@pytest.mark.parametrize(
    ("name", "noise"), [("log-logistic", "drift"), ("phase-type:2", "poisson"), ("schick-wolverton", "poisson")]
)
def test_both_backends_give_one_density(name, noise, casre):
    problem = model_named(name).with_noise(noise).problem(casre, Priors({}))
    tape, theirs = (problem.on(backend).density for backend in ("tape", "pymc"))
    points = np.random.default_rng(0).normal(1, 0.3, (3, tape.size))
    for part in ("prior", "likelihood", "joint"):
        assert getattr(theirs, part).at(points) == approx(getattr(tape, part).at(points))
    assert theirs.joint.value_and_gradient(points[0])[1] == approx(tape.joint.value_and_gradient(points[0])[1])
    assert all(values == approx(theirs.variables(points)[name]) for name, values in tape.variables(points).items())


@pytest.mark.slow
def test_a_hierarchy_falls_to_pymc_and_has_its_closed_form():
    seen = np.array([1.0, -0.5, 2.0])

    def define(pm, data):
        pm.Normal("y", pm.Normal("groups", pm.Normal("centre"), 1, shape=3), 1, observed=data.seen)

    problem, covariance = Problem("a hierarchy", define, {"seen": seen}), np.eye(3) + 1
    posterior = sample(problem, np.random.default_rng(1))
    errors = 4 / np.sqrt(posterior.diagnostics.ess)  # no posterior here has a standard deviation above 1
    means = covariance @ np.linalg.solve(covariance + np.eye(3), seen)
    assert posterior.pick(slice(None))["groups"].mean(0) == approx(means, abs=errors)
    assert posterior.log_evidence == approx(
        stats.multivariate_normal(cov=covariance + np.eye(3)).logpdf(seen), abs=0.05
    )
    assert "left the fast path" in posterior.warnings[0]
    with pytest.raises(srm.InputError, match="needs `dims`"):
        sample(problem, np.random.default_rng(1), Sampling(backend="tape"))


def test_the_installed_nutpie_is_a_tested_one_and_needs_no_fallback(ohba, monkeypatch):
    monkeypatch.setattr("bayes_srm.inference.pymc_density.PyMCDensity", None)
    assert srm.fit(ohba, "constant", seed=1).converged


def test_an_untested_nutpie_costs_only_speed(ohba, monkeypatch):
    monkeypatch.setattr("bayes_srm.inference.tape.nuts.installed_nutpie", lambda: "9.0")
    monkeypatch.setattr("bayes_srm.inference.tape.nuts._extension", pytest.fail)
    fit = srm.fit(ohba, "constant", chains=2, seed=1)
    assert fit.trace["posterior"].sizes["chain"] == 2 and "energy" in fit.trace["sample_stats"]
    assert fit.parameters["expected_failures"] == approx(328, abs=5 * 18 / np.sqrt(fit.posterior.diagnostics.ess) + 1)


@pytest.mark.slow
def test_a_python_users_process_is_left_as_it_was():
    """Watched from the inside, while a fit runs. Afterwards the real nutpie and ArviZ still load."""
    script = """
import logging, sys, warnings
import bayes_srm as srm

def watch(frame, event, argument):
    if event == "call" and frame.f_code.co_name in ("run_nuts", "graph_for"):
        assert logging.root.manager.disable == 0 and ("ignore", None, Warning, None, 0) not in warnings.filters
        assert "arviz" not in sys.modules or sys.modules["arviz"].__file__

sys.setprofile(watch)
srm.fit(srm.read("example:ohba"), "constant", seed=1)
sys.setprofile(None)
import nutpie
print(nutpie._lib.PySampler.__name__, srm.fit(srm.read("example:ohba"), "constant", seed=2).converged)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "PySampler True\n", done.stderr
