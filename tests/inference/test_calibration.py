"""A quick, seeded slice of benchmarks/studies/calibration.py."""

import pytest

from bayes_srm.models.nhpp.model import NhppModel
from benchmarks.studies.calibration import p_values_of, ranks_of


@pytest.mark.parametrize(
    "case",
    [
        "weibull",
        "jelinski-moranda",
        "geometric",
        "renewal-cycles",
        "renewal-batches",
        "phase-type:2",
        "plateau+calendar",
        "weekly-pace",
        "repair-times",
        "stop-and-fix+detections",
    ],
)
def test_ranks_are_uniform(case):
    assert min(p_values_of(ranks_of(case, 30)).values()) > 0.001


@pytest.mark.integration
def test_the_endgames_ranks_are_uniform():
    assert min(p_values_of(ranks_of("endgame", 60)).values()) > 0.001


def test_calibration_notices_a_wrong_simulator(monkeypatch):
    right = NhppModel.simulate
    monkeypatch.setattr(NhppModel, "simulate", lambda *arguments: right(*arguments) ** 1.5)
    assert p_values_of(ranks_of("power-law", 30))["exponent"] < 0.001
