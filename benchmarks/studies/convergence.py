"""Assess each file named, and count the fits that converge.

python benchmarks/studies/convergence.py FILE...
"""

import sys
from dataclasses import is_dataclass

import numpy as np
from loky import get_reusable_executor

import bayes_srm as srm
from bayes_srm.summary.assessment import summarise


def has_nan(value):
    if is_dataclass(value):
        return has_nan(vars(value))
    if isinstance(value, dict | list | tuple):
        return any(map(has_nan, value.values() if isinstance(value, dict) else value))
    return isinstance(value, float) and np.isnan(value)


def survey(file):
    try:
        result = srm.assess(srm.read(file), seed=1)
    except srm.InputError as error:
        return None, f"refused: {error}"
    summary = summarise(result)
    assert not has_nan([summary.forecast, summary.release, summary.backlog, summary.checks]), file
    checks = [fit.posterior.diagnostics for fit in result.fits] + list(result.backlog_diagnostics.values())
    line = f"{file}: R-hat {max(c.rhat for c in checks):.3f}, ESS {min(c.ess for c in checks):.0f}"
    return not any(check.problem for check in checks), " ".join([line, *result.doubt_codes])


if __name__ == "__main__":
    outcomes = []
    for converged, line in get_reusable_executor().map(survey, sys.argv[1:]):
        print(line, flush=True)
        outcomes += [] if converged is None else [converged]
    print(f"Every fit converged on {sum(outcomes)} of {len(outcomes)} series.")
