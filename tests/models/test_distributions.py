"""The public PyMC distributions, against closed forms, SciPy and central differences."""

import doctest

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import linalg, stats

import bayes_srm as srm
from bayes_srm import distributions
from bayes_srm.distributions import (
    NHPP,
    AlternatingRenewal,
    JelinskiMoranda,
    NHPPCounts,
    PhaseType,
    intensity,
    mean_value,
    phase_type_log_curves,
)
from bayes_srm.models.catalogue import MODELS
from bayes_srm.models.parameters import Priors

UNCOMPILED = pytensor.compile.Mode(linker="py", optimizer=None)
TIMES, END = np.array([0.7, 2.0, 2.5, 6.0, 9.1]), 10.0
SELDOM = 1e-4  # the level of each test of fit
# The parameters, and m(t) written out.
CURVES = {
    "goel-okumoto": ({"total_faults": 20, "rate": 0.2}, lambda t, w, b: w * (1 - np.exp(-b * t))),
    "weibull": ({"total_faults": 20, "rate": 0.2, "shape": 1.7}, lambda t, w, b, k: w * (1 - np.exp(-((b * t) ** k)))),
    "power-law": ({"expected_failures": 12, "exponent": 0.6}, lambda t, m, k: m * (t / END) ** k),
    "cox-lewis": ({"initial_intensity": 3, "trend": -0.2}, lambda t, a, b: a * np.expm1(b * t) / b),
    "musa-okumoto": ({"initial_intensity": 3, "rate": 0.5}, lambda t, a, b: a / b * np.log1p(b * t)),
    "constant": ({"rate": 1.5}, lambda t, b: b * t),
    "phase-type:1": ({"total_faults": 20, "rate": 0.2}, lambda t, w, b: w * (1 - np.exp(-b * t))),
}


def value(tensor):
    return tensor.eval(mode=UNCOMPILED)


def draw(variable, draws=1):
    return pm.draw(variable, draws, random_seed=1, mode="FAST_COMPILE")


def slope(function, at):
    """By the complex step, which is exact to rounding."""
    return np.imag(function(at + 1e-30j)) * 1e30


def assert_density_and_gradient(logp, reference, point):
    """`logp` takes a symbol for each number of `point`. Central differences of `reference` are good to about 1e-8."""
    symbols = pt.vector(shape=(len(point),))
    total = logp(*(symbols[i] for i in range(len(point)))).sum()
    found, gradient = pytensor.function([symbols], [total, pt.grad(total, symbols)], mode=UNCOMPILED)(point)
    nudges = np.diag(np.abs(point)) * 1e-5
    differences = [(reference(*point + h) - reference(*point - h)) / (2 * h.sum()) for h in nudges]
    assert found == approx(reference(*point), rel=1e-9)
    assert gradient == approx(differences, rel=1e-6, abs=1e-7)


def assert_mean(draws, mean, variance):
    assert np.mean(draws, axis=0) == approx(mean, abs=4 * np.sqrt(np.max(variance) / len(draws)))


@pytest.mark.parametrize("name", CURVES)
def test_the_nhpp_has_the_textbook_density_and_curves(name):
    parameters, m = CURVES[name]
    point = np.array(list(parameters.values()), float)
    ends, counts = np.array([1.0, 4.0, END]), np.array([3, 0, 5])

    def of_times(*x):
        return np.log(slope(lambda t: m(t, *x), TIMES)).sum() - m(END, *x)

    def of_counts(*x):
        return stats.poisson.logpmf(counts, np.diff(m(np.append(0, ends), *x))).sum()

    def named(x):
        return dict(zip(parameters, x, strict=True))

    assert_density_and_gradient(lambda *x: pm.logp(NHPP.dist(name, end=END, **named(x)), TIMES), of_times, point)
    assert_density_and_gradient(
        lambda *x: pm.logp(NHPPCounts.dist(name, ends=ends, **named(x)), counts), of_counts, point
    )
    at = np.array([[9.0, 0.0], [30.0, 0.5]])
    assert mean_value(name, at, end=END, **parameters) == approx(m(at, *point))
    assert intensity(name, TIMES, end=END, **parameters) == approx(slope(lambda t: m(t, *point), TIMES))
    assert value(mean_value(name, pt.as_tensor(at), end=END, **parameters)) == approx(m(at, *point))


@pytest.mark.parametrize("name", [name for name, model in MODELS.items() if model.is_cox_process])
def test_the_packages_own_likelihood_is_the_public_one(name, casre):
    model = MODELS[name]
    density = model.problem(casre, Priors({})).density
    point = np.full(density.size, 0.3)
    parameters = {p.name: density.variables(point)[p.name] for p in model.parameters}
    terms = pm.logp(NHPP.dist(name, end=casre.end, **parameters), casre.times)
    assert value(terms).sum() == approx(density.likelihood.at(point).item())


def test_nhpp_draws_are_whole_logs_or_independent_times():
    parameters, m = CURVES["weibull"]
    whole = pm.compile([], NHPP.dist("weibull", end=END, **parameters), random_seed=1, mode="FAST_COMPILE")
    logs = [whole() for _ in range(100)]
    expected = m(END, *parameters.values())
    assert all((np.diff(log) >= 0).all() for log in logs)
    assert_mean([log.size for log in logs], expected, expected)
    for times in (np.concatenate(logs), draw(NHPP.dist("weibull", end=END, size=2000, **parameters))):
        assert stats.kstest(m(times, *parameters.values()) / expected, "uniform").pvalue > SELDOM


def test_no_failure_and_a_time_outside_the_observation():
    failures = NHPP.dist("constant", end=END, rate=0.3)
    assert value(pm.logp(failures, np.empty(0))).sum() == approx(-3)
    assert value(pm.logp(failures, [1.0, 11.0])).sum() == -np.inf
    with pm.Model() as model:
        NHPP("failures", "constant", end=END, rate=pm.Gamma("rate", 2, 1), observed=[])
    assert model.compile_logp(model.observed_RVs, mode=UNCOMPILED)({"rate_log__": np.log(0.3)}) == approx(-3)


def test_each_failure_has_the_density_of_its_own_gap():
    shuffled = TIMES[[2, 0, 4, 1, 3]]
    gaps = np.diff([0.5, *TIMES[:-1], END])[[2, 0, 4, 1, 3]]
    assert value(pm.logp(NHPP.dist("constant", start=0.5, end=END, rate=0.3), shuffled)) == approx(
        np.log(0.3) - 0.3 * gaps
    )
    hazards = (8 - np.arange(5)) * 0.1
    terms = stats.expon.logpdf(np.diff(TIMES, prepend=0), scale=1 / hazards) - [0, 0, 0, 0, 0.3 * (END - TIMES[-1])]
    assert value(pm.logp(JelinskiMoranda.dist(8, 0.1, end=END), shuffled)) == approx(terms[[2, 0, 4, 1, 3]])
    assert value(pm.logp(JelinskiMoranda.dist(8, 0.1, end=END), np.empty(0))).sum() == approx(-8)


@pytest.mark.slow
def test_several_systems_in_one_variable_each_with_its_own_window():
    system, starts, ends = np.array([2, 0, 2, 0, 2]), np.array([1.0, 3, 0]), np.array([7.0, 8, END])
    m = CURVES["weibull"][1]

    def reference(*x):
        totals, rest = np.array(x[:3]), x[3:]
        intensities = slope(lambda t: m(t, totals[system], *rest), TIMES)
        return np.log(intensities).sum() - (m(ends, totals, *rest) - m(starts, totals, *rest)).sum()

    def variable(*x):
        return NHPP.dist(
            "weibull", system=system, start=starts, end=ends, total_faults=list(x[:3]), rate=x[3], shape=x[4]
        )

    point = np.array([20, 9, 30, 0.2, 1.7])
    assert_density_and_gradient(lambda *x: pm.logp(variable(*x), TIMES), reference, point)
    low, high, drawn = (m(t, 1, 0.2, 1.7) for t in (1.0, 7.0, draw(variable(*point), 400)[:, 1]))
    assert stats.kstest(drawn, stats.uniform(low, high - low).cdf).pvalue > SELDOM


def test_loo_charges_for_each_systems_own_rate():
    """Under a flat prior on its logarithm each rate is gamma, and counts as about one parameter."""
    rng, system = np.random.default_rng(1), np.arange(10).repeat(100)
    with pm.Model():
        rates = pm.HalfFlat("rate", shape=10)
        NHPP("times", "constant", system=system, end=50, rate=rates, observed=rng.uniform(0, 50, system.size))
        draws = {"rate": rng.gamma(100, 1 / 50, (2, 500, 10))}
        data = az.from_dict(posterior=draws) if az.__version__.startswith("0.") else az.from_dict({"posterior": draws})
        found = az.loo(pm.compute_log_likelihood(data, progressbar=False, compile_kwargs={"mode": "FAST_COMPILE"}))
    # Each system's share is the mean of 100 squared errors of exponential gaps, whose variance is 8.
    assert (found.p_loo if hasattr(found, "p_loo") else found.p) == approx(10, abs=4 * np.sqrt(10 * 8 / 100))


def test_a_prior_predictive_check_sees_the_number_of_failures():
    with pm.Model() as model:
        rate = pm.Gamma("rate", 20, 10)
        NHPP(
            "times",
            "constant",
            system=[0, 0, 1],
            start=[0, 5, 0],
            end=[END, END, 1],
            rate=rate,
            observed=[1, 2, 6],
            count="n",
        )
        prior = pm.sample_prior_predictive(300, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})
    lengths = np.array([10, 5, 1])
    assert prior.observed_data["n"].to_numpy().tolist() == [2, 1, 0]
    assert_mean(prior.prior_predictive["n"].to_numpy()[0], 2 * lengths, 2 * lengths + 0.2 * lengths**2)
    assert model.compile_logp(model.observed_RVs, mode=UNCOMPILED)({"rate_log__": 0.0}) == approx(-16)


def test_a_phase_type_written_as_lists_of_tensors():
    def logp(share, rate):
        return pm.logp(PhaseType.dist([share, 1 - share], [[-rate, rate], [0, -2.0]]), TIMES)

    def reference(share, rate):
        return srm.PhaseType([share, 1 - share], [[-rate, rate], [0, -2]]).logpdf(TIMES).sum()

    assert_density_and_gradient(logp, reference, np.array([0.3, 0.8]))


def test_a_time_of_zero_is_moved_with_a_warning():
    with pm.Model(), pytest.warns(UserWarning, match="1 of the times were moved"):
        NHPP("times", "power-law", end=END, expected_failures=3, exponent=0.5, observed=[4, 0, 2])


def test_counts_of_several_systems_in_rows_with_overdispersion():
    starts, ends, totals = np.array([0.0, 2, 0]), np.array([2.0, 5, 4]), np.array([20.0, 20, 50])
    means = totals * (np.exp(-0.2 * starts) - np.exp(-0.2 * ends))
    counts = NHPPCounts.dist("goel-okumoto", starts=starts, ends=ends, total_faults=totals, rate=0.2, dispersion=1.5)
    assert value(pm.logp(counts, [3, 9, 30])) == approx(stats.nbinom.logpmf([3, 9, 30], means / 1.5, 1 / 2.5))
    assert_mean(draw(counts, 500), means, 2.5 * means)


def test_jelinski_moranda_is_a_chain_of_exponential_gaps():
    def by_gaps(total, rate):
        hazards = (total - np.arange(TIMES.size + 1)) * rate
        return np.log(hazards[:-1]).sum() - hazards @ np.diff(TIMES, prepend=0, append=END)

    def logp(total, rate):
        return pm.logp(JelinskiMoranda.dist(total, rate, end=END), TIMES)

    assert_density_and_gradient(logp, by_gaps, np.array([8.5, 0.1]))
    assert value(logp(4, 0.1)).sum() == -np.inf
    whole = pm.compile([], JelinskiMoranda.dist(30, 0.1, end=END), random_seed=1, mode="FAST_COMPILE")
    logs, found = [whole() for _ in range(200)], -np.expm1(-1)
    assert_mean([log.size for log in logs], 30 * found, 30 * found * (1 - found))
    assert stats.kstest(np.concatenate(logs), stats.truncexpon(1, scale=10).cdf).pvalue > SELDOM


@pytest.mark.parametrize("point", [(0.5, 4.0, 0.6), (3.0, 1.0, 0.5), (1.0, 2.0, 0.5)])
def test_a_renewal_cycle_is_two_phases_in_a_row(point):
    def two_phases(failure, repair, p):
        return srm.PhaseType.canonical([1, 0], [failure, repair * p])

    def logp(*x):
        return pm.logp(AlternatingRenewal.dist(*x), TIMES)

    assert_density_and_gradient(logp, lambda *x: two_phases(*x).logpdf(TIMES).sum(), np.array(point))
    assert np.exp(value(pm.logcdf(AlternatingRenewal.dist(*point), TIMES))) == approx(two_phases(*point).cdf(TIMES))
    assert stats.kstest(draw(AlternatingRenewal.dist(*point, size=3000)), two_phases(*point).cdf).pvalue > SELDOM


@pytest.mark.slow
def test_phase_types_by_row_with_censoring():
    censored, speeds = np.array([False, True, False, False, True]), np.array([0.2, 0.5, 1, 2, 1.5])
    moves = np.array([[-2.0, 1.5], [0.5, -1.0]])

    def by_expm(share, rate):
        start = np.array([share, 1 - share])
        states = [start @ linalg.expm(moves * rate * s * t) for s, t in zip(speeds, TIMES, strict=True)]
        return np.log(np.where(censored, np.sum(states, 1), states @ -moves.sum(1) * rate * speeds)).sum()

    def logp(share, rate):
        generators = rate * speeds[:, None, None] * moves
        return pm.logp(PhaseType.dist(pt.stack([share, 1 - share]), generators, censored=censored), TIMES)

    assert_density_and_gradient(logp, by_expm, np.array([0.3, 0.8]))
    draws = draw(PhaseType.dist([0.3, 0.7], speeds[:, None, None] * moves, size=(1000, 5)))
    for speed, column in zip(speeds, draws.T, strict=True):
        assert stats.kstest(column * speed, srm.PhaseType([0.3, 0.7], moves).cdf).pvalue > SELDOM
    limited = pm.Censored.dist(PhaseType.dist([0.3, 0.7], moves), lower=None, upper=2.0)
    assert value(pm.logp(limited, 2.0)) == approx(srm.PhaseType([0.3, 0.7], moves).logsf(2.0))


@pytest.fixture(scope="module")
def curves_by_row():
    inputs = pt.matrix(), pt.tensor3(), pt.vector()
    return pytensor.function(inputs, phase_type_log_curves(*inputs, phases=3), mode=UNCOMPILED)


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), rows=st.integers(1, 4))
def test_the_op_is_the_matrix_exponential_for_any_rows(curves_by_row, seed, rows):
    rng = np.random.default_rng(seed)
    initial, times = rng.dirichlet(np.ones(3), rows), rng.exponential(2, rows)
    generators = rng.exponential(1, (rows, 3, 3)) * (1 - np.eye(3))
    exits = rng.exponential(1, (rows, 3))
    generators -= (generators.sum(2) + exits)[..., None] * np.eye(3)
    states = np.array([a @ linalg.expm(matrix * t) for a, matrix, t in zip(initial, generators, times, strict=True)])
    assert np.exp(curves_by_row(initial, generators, times)) == approx(
        np.array([states.sum(1), (states * exits).sum(1)])
    )


@pytest.mark.slow
def test_every_distribution_goes_into_a_model_and_its_predictive_checks():
    with pm.Model(coords={"failure": range(5)}) as model:
        rate = pm.LogNormal("rate", -1, 0.3)
        NHPP("times", "weibull", end=END, total_faults=9, rate=rate, shape=1.2, observed=TIMES, dims="failure")
        NHPPCounts("counts", "power-law", ends=TIMES, expected_failures=9, exponent=rate, observed=[1, 2, 0, 1, 1])
        JelinskiMoranda("found", 9, rate, end=END, observed=TIMES)
        AlternatingRenewal("cycles", rate, 2.0, observed=TIMES)
        PhaseType("repairs", [1.0], -rate * TIMES[:, None, None], observed=TIMES)
        PhaseType("latent", [1.0], -rate * np.eye(1))
        AlternatingRenewal("latent_cycle", rate, 2.0)
        prior = pm.sample_prior_predictive(3, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})
    assert [x.shape for x in prior.prior_predictive.data_vars.values()] == [(1, 3, 5)] * 5
    start = {name: np.array(-1.0) for name in ("rate_log__", "latent_log__", "latent_cycle_log__")}
    assert np.isfinite(model.compile_logp(mode=UNCOMPILED)(start))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: NHPP.dist("goel-okumoto", end=5, rate=1), "needs total_faults or expected_failures"),
        (lambda: NHPP.dist("goel-okumoto", end=5, rate=1, total_faults=3, expected_failures=2), "both set the scale"),
        (lambda: NHPP.dist("goel-okumoto", end=5, rate=1, total_faults=3, b=2), "no parameter 'b'"),
        (lambda: NHPP.dist("goel-okumoto", end=5, rate=-1, total_faults=3), "rate = -1"),
        (lambda: NHPP.dist("goel-okumoto", end=5, rate=[1, 2], total_faults=3), "each system"),
        (lambda: NHPP.dist("constant", end=0, rate=1), "positive length"),
        (lambda: NHPP("x", "constant", end=5, rate=1, observed=[1, 7]), "between 0 and `end`"),
        (lambda: NHPP.dist("jelinski-moranda", end=5, rate=1, total_faults=3), "Use JelinskiMoranda"),
        (lambda: NHPPCounts.dist("constant", ends=[2, 1], rate=1), "end after it starts"),
        (lambda: mean_value("power-law", 1, exponent=1, expected_failures=3), "as `end`"),
        (lambda: PhaseType.dist([1.0, 0], np.eye(3)), "must be square"),
        (lambda: draw(PhaseType.dist([1.0, 0], [[-1.0, 1], [1, -1]])), "never finishes"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(srm.InputError, match=message):
        call()


@pytest.mark.integration
@pytest.mark.parametrize("name", distributions.__all__)
def test_the_examples_run(name):
    example = doctest.DocTestFinder(recurse=False).find(getattr(distributions, name), globs={"np": np})[0]
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.integration
def test_a_generator_for_each_row_runs_under_nutpie():
    import arviz as az
    import nutpie

    speeds = np.tile([1.0, 3.0], 60)
    durations = np.random.default_rng(0).gamma(2, 1 / (0.5 * speeds))
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 1)
        PhaseType("y", [1.0, 0], (rate * speeds)[:, None, None] * np.array([[-1.0, 1], [0, -1]]), observed=durations)
    trace = nutpie.sample(nutpie.compile_pymc_model(model), draws=500, chains=2, cores=1, seed=1, progress_bar=False)
    rates = trace.posterior["rate"].to_numpy()
    conjugate = (2 + 2 * speeds.size) / (1 + speeds @ durations)
    assert rates.mean() == approx(conjugate, abs=4 * np.asarray(az.mcse(rates)).item())
