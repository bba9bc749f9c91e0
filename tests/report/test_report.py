from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayes_srm as srm
from bayes_srm.report import terminal
from bayes_srm.report.json_and_csv import write_csv
from bayes_srm.report.markdown import gate_markdown
from bayes_srm.summary.assessment import summarise

ODD_NAME = '<img src=x onerror="document.title=1"> [bold]*a*|b \x1b[2J $x^$ @team'
CRITERIA = {"max_failures": 8, "mission": 30, "max_open": 12, "test_cost": 1, "field_cost": 20, "life": 200}


@pytest.fixture(scope="module")
def full(tracker):
    return replace(tracker.ask(criteria=CRITERIA), log=replace(tracker.log, source=ODD_NAME, notes=(ODD_NAME,)))


@pytest.fixture(scope="module")
def page_file(full, tmp_path_factory):
    srm.write_report(full, path := tmp_path_factory.mktemp("report") / "report.html")
    return path


@pytest.mark.slow
def test_the_page_stands_alone(page_file):
    page = page_file.read_text(encoding="utf-8")
    body = page[: page.index("<script")]
    assert body.count("<svg") == 12 and page_file.stat().st_size < 2_200_000
    assert 'src="http' not in page
    assert not any(part in body for part in ("<link", "<img", "@import", 'href="http', "\x1b"))


def test_plots_use_the_callers_axes_and_the_bands_numbers(full):
    ax = Figure().subplots()
    assert srm.plot(full, "failures", ax) is ax
    median = next(line for line in ax.lines if line.get_label() == "Forecast")
    assert list(median.get_ydata()) == list(full.bands("failures")["median"])
    assert median.get_ydata()[-1] == full.log.failures + full.release.new_failures.median
    assert "Date" in type(ax.xaxis.get_major_formatter()).__name__


def test_a_plot_that_cannot_be_made_says_what_it_needs(assessed):
    with pytest.raises(srm.InputError, match="needs costs"):
        srm.plot(assessed, "cost")


def test_a_tiny_log_with_an_odd_unit_gets_a_report(tmp_path):
    log = srm.FailureLog([0, 2.0], 5, closed=[1, np.nan], unit="$x^$ runs")
    srm.write_report(srm.assess(log, models=["goel-okumoto"], seed=1), tmp_path / "tiny.html")
    page = (tmp_path / "tiny.html").read_text(encoding="utf-8")
    assert "Treat this answer with caution" in page and "Bugs per $x^$ run" in page


def test_users_text_stays_text(full, tmp_path, capsys):
    summary = summarise(full)
    terminal.show_read(summary)
    assert r"[bold]*a*|b \x1b[2J" in capsys.readouterr().out
    assert (
        r"\<img" in gate_markdown(summary)
        and r"\*a\*\|b" in gate_markdown(summary)
        and "@team" not in gate_markdown(summary)
    )
    assert "<img" not in full._repr_html_() and "<table" in full._repr_html_()
    write_csv(tmp_path / "table.csv", pd.DataFrame({"file": ["=1+1"], "bias": [-1.0]}))
    assert (tmp_path / "table.csv").read_text() == "file,bias\n'=1+1,-1.0\n"


def test_the_share_fixed_by_each_age_is_scipys_kaplan_meier():
    from scipy import stats

    from bayes_srm.report.assessment_plots import _kaplan_meier

    rng = np.random.default_rng(1)
    durations, is_open, ages = rng.integers(0, 20, 200).astype(float), rng.random(200) < 0.3, np.arange(0, 22, 0.5)
    expected = stats.ecdf(stats.CensoredData.right_censored(durations, is_open)).cdf.evaluate(ages)
    np.testing.assert_allclose(_kaplan_meier(durations, ~is_open, ages), expected)
