"""Bayesian software reliability: failures to come, the backlog, and when to release.

The names in `__all__` are the public interface. Everything else in the package is internal.
"""

from importlib import import_module
from typing import Any

# Loaded on first use, so that reading a file or printing help never waits for a sampler's imports.
_HOMES = {
    "AlternatingRenewal": "renewal.model",
    "Assessment": "assessment.result",
    "Criteria": "decisions.criteria",
    "FailureLog": "data.log",
    "InferenceError": "errors",
    "InputError": "errors",
    "PhaseType": "phasetype.distribution",
    "RepairQueue": "backlog.queue.paper_queue",
    "allocate": "decisions.allocation",
    "approximate": "backlog.repair.approximation",
    "assess": "assessment.job",
    "backtest": "assessment.backtesting",
    "compare": "assessment.comparison",
    "curve": "growth.own_curves",
    "fit": "growth.fitting",
    "fit_renewal": "renewal.fitting",
    "load": "assessment.result",
    "phase_type_variable": "phasetype.pymc_distribution",
    "plot": "report.plots",
    "prequential": "decisions.prequential",
    "pymc_model": "growth.fitting",
    "read": "data.reading",
    "renewal_power": "renewal.large_sample",
    "renewal_tests": "renewal.large_sample",
    "seeding": "growth.seeding",
    "simulate": "growth.simulation",
    "two_testers": "growth.seeding",
    "write_report": "report.html",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from bayes_srm.environment import quiet_libraries

    with quiet_libraries():
        globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
