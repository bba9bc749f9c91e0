"""Groups: against counting by hand, closed forms, and a simulated tracker whose groups differ."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from scipy.special import softmax
from support import assert_distributed_as, in_words, jira_export

import bayes_srm as srm
from bayes_srm.forecast import groups
from bayes_srm.models.group_shares import LAGS, component_likelihoods, draw_mixture_weights

BLOCKERS = {"values": ["Blocker"], "max_open": 0}


@pytest.fixture(scope="module")
def export():
    """Simulated. Minor bugs last longest, the component Cloud is recent, and three new blockers are open."""
    rng = np.random.default_rng(0)
    opened, priority = (
        np.sort(rng.uniform(0, 500, 900)),
        rng.choice(["Blocker", "Major", "Minor", ""], 900, p=[0.1, 0.5, 0.35, 0.05]),
    )
    priority[-4:] = ["", "Blocker", "Blocker", "Blocker"]
    closed = opened + rng.exponential(np.select([priority == "Blocker", priority == "Minor"], [2, 60], 15))
    closed[-4:] = 999
    created, resolved = (pd.Timestamp("2023-02-01") + pd.to_timedelta(x, "D").round("min") for x in (opened, closed))
    component = np.where((opened > 440) & (rng.random(900) < 0.6), "Cloud", "Core")
    return pd.DataFrame(
        {"Created": created, "Resolved": resolved.where(closed < 500), "Priority": priority, "Component": component}
    )


@pytest.fixture(scope="module")
def grouped(export):
    return srm.assess(srm.read(export, by="priority"), horizon=30, models="constant", seed=1)


@given(st.lists(st.integers(0, 3), min_size=2, max_size=30))
def test_the_likelihood_equals_the_sum_over_lags(codes):
    *earlier, last = codes
    alike = np.equal(earlier, last)[::-1]
    lagged = [
        stats.geom(1 / mean).pmf(np.arange(alike.size) + 1) @ alike + stats.geom(1 / mean).sf(alike.size) * alike.mean()
        for mean in LAGS
    ]
    smoothed = (alike.size * np.array([*lagged, alike.mean()]) + 1 / 2) / (alike.size + 4 / 2)
    assert component_likelihoods(np.array(codes), 4)[-1] == approx(smoothed)


def test_the_grid_posterior_agrees_with_the_dirichlet_mixture():
    """Against importance sampling from the continuous prior, on a bursty sequence."""
    rng = np.random.default_rng(0)
    codes = np.repeat(rng.choice(4, 40), rng.geometric(0.5, 40))
    prior = rng.dirichlet(np.full(LAGS.size + 1, 0.5), 100_000)
    reference = softmax(np.log(prior @ component_likelihoods(codes, 4).T).sum(1))
    mean = reference @ prior
    spread = np.sqrt(reference @ (prior - mean) ** 2)
    # The grid is a prior of its own, so it need only agree to well within what the data leave open.
    drawn = draw_mixture_weights(codes, 4, 4000, rng).mean(0)[:-1]
    assert (np.abs(drawn / drawn.sum() - mean) < spread / 2).all()


def test_the_next_bug_is_simulated_by_the_distribution_that_was_fitted(export):
    log = srm.read(export, by="Component")
    paths, codes = groups.GroupPaths(log, 1), log.groups.codes
    weights = paths._drawn[1].mean(0)[:-1]
    probabilities = [
        component_likelihoods(np.append(codes, group), 2)[-1] @ weights / weights.sum() for group in (0, 1)
    ]
    assert_distributed_as(codes[paths.templates(np.ones(4000, int), slice(4000))], probabilities)
    assert probabilities[log.groups.names.index("Cloud")] > 0.4  # it has under a tenth of all bugs


def test_a_rare_group_keeps_its_share():
    """Simulated: short logs whose groups are independent draws. The forecast must not drift towards equal shares."""
    rng, shares, errors = np.random.default_rng(0), [0.04, 0.04, 0.04, 0.08, 0.2, 0.6], []
    for seed in range(30):
        table = pd.DataFrame(
            {"Created": pd.date_range("2024", periods=200), "P": rng.choice(list("abcdef"), 200, p=shares)}
        )
        log = srm.read(table, by="P")
        is_rare = np.isin(log.groups.names, list("abc"))[log.groups.codes]
        forecast = (
            groups.GroupPaths(log, seed).among(np.full((400, 1), 50), groups.Members(is_rare, is_rare)).mean() / 50
        )
        errors.append(forecast - (is_rare.sum() + 3 / 2) / (200 + 6 / 2))  # the posterior mean of a steady share
    assert np.mean(errors) == approx(0, abs=4 * stats.sem(errors))


def test_groups_add_up_in_every_path(grouped):
    predictive, names, codes = grouped.forecast, grouped.log.groups.names, grouped.log.groups.codes
    assert set(names) == {"Blocker", "Major", "Minor", "(none)"}
    each = np.column_stack([grouped.new_failures(group=name) for name in names])
    assert np.array_equal(each.sum(1), grouped.new_failures()) and np.array_equal(
        each, predictive.groups.each(each.sum(1), codes)
    )
    assert (grouped.new_failures(9, "blocker") <= grouped.new_failures(10, "Blocker")).all()
    still_open = predictive.queue.open_in_each_group(codes, 30)
    assert np.array_equal(still_open.sum(1), grouped.backlog.paths.open[:, -1]) and still_open.min() == 0
    assert np.array_equal(
        still_open[:, 1],
        predictive.queue.follow(np.array([7.0, 30]), [groups.Members(*[codes == 1] * 2)]).open[:, 0, -1],
    )


def test_a_very_long_path_still_adds_up(grouped):
    paths, totals = grouped.forecast.groups, np.array([groups.CYCLE - 1, groups.CYCLE, 10**9 + 7])
    codes = grouped.log.groups.codes
    assert np.array_equal(paths.each(totals, codes).sum(1), totals)
    assert np.array_equal(
        paths.each(totals, codes)[:, :1], paths.among(totals[:, None], groups.Members(*[codes == 0] * 2))
    )


def test_each_group_is_fixed_at_its_own_speed(grouped):
    later = {group.name: group.open_at_horizon for group in grouped.groups}
    assert (
        later["Blocker"].median <= 1 and later["Minor"].median > later["Major"].median
    )  # in the long run 0.4, 38 and 14
    assert [group.name for group in grouped.groups][:2] == ["Major", "Minor"]


def test_limits_on_groups_are_judged_on_the_same_paths(grouped):
    urgent = {"values": ["Blocker", "Major"], "max_failures": 36}
    result = grouped.ask(criteria={"max_failures": 60, "mission": 30, "groups": [urgent], "search": 70})
    among = grouped.new_failures(group="Blocker") + grouped.new_failures(group="Major")
    assert result.release.chance_now == approx(np.mean((among <= 36) & (grouped.new_failures() <= 60)))
    assert "Blocker or Major bugs in 30 days" in in_words(result)


@pytest.mark.slow
def test_no_blocker_open(grouped, tmp_path):
    result = grouped.ask(criteria={"groups": [BLOCKERS], "search": 70})
    assert result.gate == "fail" and result.release.held_back_by == "max_open: Blocker"
    assert 7 <= result.release.first_pass.median <= 21
    known, unknown = result.open_counts["max_open: Blocker"]
    gates = [grouped.ask(criteria={"groups": [BLOCKERS | {"max_open": n}]}).gate for n in (known, known + unknown)]
    assert (known, gates) == (3, ["untrusted", "pass"])
    result.save(tmp_path / "saved.nc")
    again = srm.load(tmp_path / "saved.nc")
    assert again.groups == result.groups and again.release.first_pass == result.release.first_pass


def test_a_mistyped_group_is_a_doubt(grouped):
    result = grouped.ask(criteria={"groups": [BLOCKERS | {"values": ["Bloker"]}]})
    assert (result.gate, result.doubt_codes) == ("untrusted", ["unmatched-group", "untriaged"])
    assert "Did you mean 'Blocker'?" in str(result.doubts[0])


def test_several_values_are_a_group_that_each_of_them_limits(tmp_path):
    rows = ["Created,Component/s,Component/s", "2024-01-01,UI,", "2024-01-02,db,UI", "2024-01-03,ui,", "2024-01-04,,"]
    (path := tmp_path / "bugs.csv").write_text("\n".join(rows))
    found = srm.read(path, by="Component/s").groups
    assert found.names == ("UI", "UI, db", "(none)") and list(found.codes) == [0, 1, 0, 2]
    assert list(found.named(np.nan)) == [False, False, False, True]


def test_groups_follow_the_window():
    table = jira_export()
    log = srm.read(table, by="Priority", start="2024-04-01").until(100)
    shown = table[(table["Created"] <= log.date(100)) & ~(table["Resolved"] <= "2024-04-01")]
    assert [log.groups.names[code] for code in log.groups.codes[log.bugs.own]] == list(shown["Priority"])


@pytest.mark.parametrize(
    ("criteria", "message"),
    [
        ({"groups": BLOCKERS}, r"\[\[criteria.groups"),
        ({"groups": [{"values": ["Blocker"]}]}, "limits nothing"),
        ({"groups": [BLOCKERS | {"max_opened": 1}]}, "'max_opened' is no setting"),
        ({"groups": [BLOCKERS | {"max_open": -1}]}, "whole number"),
        ({"groups": [BLOCKERS | {"max_failures": 1}]}, "`mission` go together"),
    ],
)
def test_bad_limits(criteria, message):
    with pytest.raises(srm.InputError, match=message):
        srm.Criteria(**criteria)


def test_groups_need_their_column_and_their_own_open_bugs(grouped, ohba):
    with pytest.raises(srm.InputError, match="Name it with `by`"):
        srm.assess(ohba, criteria={"groups": [BLOCKERS]})
    with pytest.raises(srm.InputError, match="needs a row for each bug"):
        srm.read("example:ohba", by="FC")
    with pytest.raises(srm.InputError, match="have no groups to limit"):
        replace(grouped, repair=replace(grouped.repair, ages=np.zeros(1))).ask(criteria={"groups": [BLOCKERS]})


@pytest.mark.slow
def test_the_gate_and_the_report_by_severity(command, export):
    export.replace("Minor", "<b>$x$").to_csv("bugs.csv", index=False)
    Path("release.toml").write_text(
        'file = "bugs.csv"\n[read]\nby = "Priority"\n[assess]\nmodels = ["constant"]\n[criteria]\nmax_open = 200\n'
        'search = "70d"\n[[criteria.groups]]\nvalues = ["Blocker", "<b>$x$"]\nmax_open = 2\n'
    )
    done = command("gate", "--config", "release.toml", "--report", "report.html", "--json")
    assert done.code == 1 and sum(group["failures"] for group in done.json["groups"]) == 900
    assert "&lt;b&gt;$x$" in (page := Path("report.html").read_text(encoding="utf-8")) and "<b>$x$" not in page


@pytest.mark.slow
def test_the_replay_counts_each_group(export):
    criteria = {"mission": 20, "groups": [{"values": ["Blocker"], "max_failures": 30, "max_open": 30}]}
    log = srm.read(export, by="Priority", blank_means_no="Priority")
    (review,) = srm.backtest(log, cutoffs=1, horizons=[20], criteria=criteria, models="constant", seed=1).replays[0]
    assert review.passed and review.held and review.failures > 20
