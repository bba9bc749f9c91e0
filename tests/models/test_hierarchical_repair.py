"""The proportional hazards model of repair times: against quadrature, closed forms and simulated trackers."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats
from support import assert_distributed_as

import bayes_srm as srm
from bayes_srm import Criteria
from bayes_srm.assessment.repair_side import effects_asked
from bayes_srm.ctmc.hazards import Hazards
from bayes_srm.ctmc.scenario import Arrivals, Detections, Scenario
from bayes_srm.ctmc.simulation import simulate_queue
from bayes_srm.inference.density import Sampling
from bayes_srm.inference.maths import NUMERIC
from bayes_srm.models.repair.durations import DurationModel
from bayes_srm.models.repair.hierarchical import LifeTable, _log_frailty_term, fit_repair_times
from bayes_srm.models.repair.history import RepairHistory
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.utils.random_streams import keys


def one_stratum(history, model, discount_time=np.inf):
    size = history.opened.size
    return LifeTable.of(
        history, model.edges(history.time_open), np.zeros(size, int), np.zeros((size, 0)), discount_time
    )


@pytest.mark.parametrize(("fixes", "cumulative_hazard"), [(0, 2.0), (3, 0.5), (12.4, 20)])
def test_the_frailty_is_integrated_out_exactly(fixes, cumulative_hazard):
    def integrand(frailty):
        return frailty**fixes * np.exp(-frailty * cumulative_hazard) * stats.gamma(5, scale=1 / 5).pdf(frailty)

    exact = np.log(integrate.quad(integrand, 0, 20, epsabs=0)[0])
    assert _log_frailty_term(NUMERIC, fixes, cumulative_hazard, 5.0) == approx(exact)


def test_evidence_fades_from_when_each_age_was_reached():
    """A bug that opened long ago and was fixed just now says as much of old bugs as a new one does of the young."""
    table = one_stratum(RepairHistory(np.zeros(1), np.array([1000.0]), 1000), DurationModel(1, 10.0, 1.0), 100)
    assert table.fixes[0, -1] == approx(np.exp(-(1000 - table.edges[-2]) / 2 / 100))
    assert table.exposure[0, 0] == approx(np.exp(-999.5 / 100))


def test_left_truncation_recovers_the_distribution():
    rng, truth, times = np.random.default_rng(0), srm.PhaseType.hyperexponential([0.7, 0.3], [1, 0.02]), [1.0, 20, 80]
    opened = np.sort(rng.uniform(-100, 40, 9000))
    closed = opened + truth.rvs(opened.size, rng)
    history, model = RepairHistory(opened[closed > 0], closed[closed > 0], 40), DurationModel(2, 15, 0.05)
    fit = fit_repair_times(model, one_stratum(history, model), rng, Sampling())
    survival = np.exp(fit.draws(400, rng).log_survival(np.array(times)))
    assert (np.abs(survival.mean(0) - truth.sf(times)) < 4 * survival.std(0)).all()


@pytest.mark.parametrize(("age", "until"), [(0.0, 9.5), (3.0, 9.5), (6.0, 0.25)])
def test_a_ratio_multiplies_the_hazard_in_its_band(age, until):
    baseline, draws, grid, times = (
        srm.PhaseType.erlang(3, 1.0),
        4000,
        np.linspace(0, 60, 600),
        np.arange(1, 20) / 19 * until,
    )
    by_draw = [-baseline.logsf(grid), [-baseline.logsf(5), np.inf], [[0.4, 2]]]
    tables = (np.repeat([each], draws, axis=0).astype(kind) for each, kind in zip(by_draw, "ddf", strict=True))
    hazards, none = (
        Hazards(grid, *tables, np.zeros(1, int), np.ones(1)),
        Detections(np.zeros((draws, 1)), np.zeros(draws)),
    )
    repair, speeds = PhaseBatch.repeating(baseline, draws), np.ones((draws, 1))
    scenario = Scenario(np.array([0, 10.0]), none, repair, speeds, None, np.array([age]), hazards, np.zeros(1, int))
    young = (baseline.sf(np.minimum(age + times, 5)) / baseline.sf(min(age, 5))) ** 0.4
    exact = young * (baseline.sf(np.maximum(age + times, 5)) / baseline.sf(max(age, 5))) ** 2
    assert scenario.states(times)[0][0, :, 0] == approx(exact, abs=1e-3)
    mean_hazards = -np.diff(np.log(exact)) / np.diff(times)
    assert mean_hazards.max() <= hazards.upper_bounds(scenario.open_bugs, scenario.ages)[0, 0] <= 2
    no_arrivals = Arrivals(np.zeros(0), np.zeros(draws + 1, int))
    closed_by = simulate_queue(scenario, no_arrivals, keys(np.random.default_rng(0), draws), times).closed_by
    assert_distributed_as(closed_by[:, 0], -np.diff(exact, prepend=1))


@pytest.mark.parametrize(
    ("options", "scales"),
    [
        ({"release": "Version=2.0"}, [0.25, 1.2, 0.6]),
        ({"release": "Version=2.0", "where": ["Component=ui"]}, [0.6, 0.25, 1.2]),
        ({"where": ["Priority=Blocker"]}, [1.2, 0.6]),
        ({}, [1.2, 0.6]),
    ],
)
def test_the_prior_of_an_effect_suits_its_kind(options, scales):
    rng = np.random.default_rng(0)
    values = {"Version": ["1.0", "2.0"], "Priority": ["Blocker", "Major"], "Component": ["ui", "db"]}
    table = pd.DataFrame({name: rng.choice(each, 80) for name, each in values.items()})
    created = pd.date_range("2024-01-01", periods=80)
    log = srm.read(table.assign(Created=created, Resolved=created + pd.Timedelta(days=3)), **options)
    criteria = Criteria.of({"groups": [{"where": ["Priority=Blocker", "Component=ui"], "max_open": 0}]})
    assert list(effects_asked(criteria, log).scales) == scales


@pytest.mark.slow
def test_a_young_release_learns_from_the_trackers_other_blockers():
    """Simulated: blockers last 3 days and the rest 40. No blocker of 2.0 has been fixed, for both are new."""
    rng = np.random.default_rng(0)
    opened, is_blocker = np.sort(rng.uniform(0, 400, 1500)), rng.random(1500) < 0.2
    is_new = (opened > 380) & ~is_blocker
    is_blocker[-2:], is_new[-2:] = True, True
    closed = opened + rng.exponential(np.where(is_blocker, 3, 40))
    closed[-2:] = np.inf
    columns = {"Priority": np.where(is_blocker, "Blocker", "Major"), "Version": np.where(is_new, "2.0", "1.0")}
    table = pd.DataFrame({"opened": opened, "closed": np.where(closed < 400, closed, np.nan), **columns})
    criteria = {"groups": [{"where": ["Priority=Blocker"], "max_open": 0}]}
    result = srm.assess(srm.read(table, where="Version=2.0", unit="days"), criteria=criteria, models="constant", seed=1)
    chances = result.open_bugs(6).groupby("priority")["chance_closed"].mean()
    # Midway, on the scale of hazards, between the two truths of 86% and 14% lies 42%.
    assert chances["Blocker"] > 0.65 and chances["Major"] < 0.25
    assert not result.backlog_diagnostics["repair time"].problem
