"""A limit on the age of the open bugs, for a team that ships continuously."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import bayes_srm as srm
from bayes_srm.ctmc.scenario import Arrivals, Detections, Scenario
from bayes_srm.ctmc.simulation import simulate_queue
from bayes_srm.phasetype.batch import PhaseBatch
from bayes_srm.utils import random_streams

TODAY = pd.Timestamp("2024-06-30 23:59:59")
CRITICAL = {"groups": [{"where": "Priority=Critical", "max_age": "14d"}]}


def export(*still_open):
    """A year of bugs that were fixed, and open ones with these ages and priorities."""
    rng = np.random.default_rng(0)
    ages = rng.uniform(0, 365, 300)
    fixes = rng.exponential(6, 300)
    rows = [(age, age - fix, rng.choice(["Critical", "Major", "Minor"])) for age, fix in zip(ages, fixes, strict=True)]
    rows = [row for row in rows if row[1] > 0] + [(age, np.nan, priority) for age, priority in still_open]
    table = pd.DataFrame(rows, columns=["Created", "Resolved", "Priority"])
    for column in ("Created", "Resolved"):
        table[column] = TODAY - pd.to_timedelta(table[column], "D").dt.round("s")
    return table.assign(Key=[f"APP-{len(rows) - place}" for place in range(len(rows))])


def assessed(*still_open, criteria=CRITICAL):
    return srm.assess(srm.read(export(*still_open), end="2024-06-30"), criteria=criteria, seed=1)


@pytest.fixture(scope="module")
def result():
    return assessed((40, "Minor"), (3, "Critical"), (11.5, "Critical"))


def test_the_oldest_age_has_its_closed_form():
    """Two bugs are 5 and 2 days old, one comes after a day, and each is fixed at a rate of 0.3."""
    draws = 20_000
    repair = PhaseBatch.repeating(srm.PhaseType.erlang(1, 0.3), draws)
    edges = np.array([0.0, 4])
    scenario = Scenario(edges, Detections.none(draws, edges), repair, np.ones((draws, 1)), None, np.array([5.0, 2]))
    keys = random_streams.keys(np.random.default_rng(0), draws)
    oldest = simulate_queue(scenario, Arrivals(np.ones(draws), np.arange(draws + 1)), keys, np.array([0, 3.0])).oldest
    stays, new_stays = np.exp(-0.9), np.exp(-0.6)
    expected = {8: stays, 5: (1 - stays) * stays, 2: (1 - stays) ** 2 * new_stays}
    assert (oldest[:, 0, 0] == 5).all() and set(oldest[:, 0, 1]) == {0, *expected}
    for age, share in expected.items():
        assert np.mean(oldest[:, 0, 1] == age) == approx(share, abs=4 * np.sqrt(share * (1 - share) / draws))


@pytest.mark.slow
def test_today_is_a_fact(result):
    assert result.gate == "pass" and next(iter(result.open_counts.values())).known == approx(11.5)
    assert result.ask(criteria={"max_age": "5w"}).gate == "fail"
    assert result.ask(criteria={"max_age": 35, "defer": ["APP-3"]}).gate == "pass"
    both = result.ask(criteria={"max_age": "6w", "max_open": 2})
    assert both.gate == "fail" and list(both.criteria.limits) == ["max_age", "max_open"]


@pytest.mark.slow
def test_the_first_screen_is_about_the_backlog(result, command):
    result.save("a.nc")
    answer = command("report", "a.nc", "--json").json["release"]
    first, second = answer["deadlines"]
    assert (first["key"], first["date"], second["key"], second["date"]) == (
        "APP-1",
        "2024-07-03",
        "APP-2",
        "2024-07-11",
    )
    exact = result.open_bugs(first["time"]).set_index("key")["chance_closed"]["APP-1"]
    assert first["chance_in_time"] == approx(exact, abs=4 * np.sqrt(0.25 / 4000))
    # For the next eleven days only the first can be too old.
    in_a_week = answer["limits"]["max_age: Priority=Critical"]["weeks_ahead"][0]["chance"]
    exact = result.open_bugs("7d").set_index("key")["chance_closed"]["APP-1"]
    assert in_a_week == approx(exact, abs=4 * np.sqrt(0.25 / 4000))
    said = " ".join(command("report", "a.nc").out.split())
    assert said.startswith("The backlog is within its limits today.") and "are fixed within" in said
    assert "APP-1 on 3 July" in said and "release" not in said.lower()
    assert "The release" in command("report", "a.nc", "--planned", "14d").out


@pytest.mark.slow
def test_a_blank_priority_is_a_doubt_only_if_that_bug_is_too_old():
    young = assessed((10, ""), (3, "Critical"))
    assert young.gate == "pass"
    old = young.ask(criteria={"groups": [{"where": "Priority=Critical", "max_age": 7}]})
    assert old.gate == "untrusted" and "limit of 7 days" in str(old.doubts[0]) and "APP-2" in str(old.doubts[0])


@pytest.mark.slow
def test_a_broken_limit_never_looks_met(result, command):
    result.ask(criteria={"groups": [{"where": "Priority=Critical", "max_age": 11}]}).save("a.nc")
    assert "APP-1 since 30 June" in " ".join(command("report", "a.nc").out.split())
    assessed((14.2, "Critical")).save("b.nc")
    assert "just over 14" in command("report", "b.nc").out


@pytest.mark.parametrize(
    ("source", "age", "remedy"),
    [("example:ohba", 3, "tracker's export"), ("example:tracker", "soon", "max_age"), ("example:tracker", -1, "zero")],
)
def test_an_age_that_cannot_be_judged_is_refused(source, age, remedy):
    with pytest.raises(srm.InputError, match=remedy):
        srm.assess(srm.read(source), criteria={"max_age": age})


def test_init_suggests_it_where_there_are_no_releases(command):
    export((3, "Critical")).to_csv("bugs.csv", index=False)
    command("init", "bugs.csv")
    lines = Path("release.toml").read_text().splitlines()
    (group,) = tomllib.loads("\n".join(line.removeprefix("# ") for line in lines[-3:]))["criteria"]["groups"]
    named = set(group["where"][0].removeprefix("Priority=").split(","))
    assert group["max_age"] == "14d" and {"Critical", "Major"} <= named and "Minor" not in named
    Path("release.toml").unlink()
    command("init", "example:release")
    assert "max_age" not in Path("release.toml").read_text()
