"""EM from one start against pysrat's: the time to reach the likelihood at which pysrat stops."""

import time
import warnings

import numpy as np
from measuring import best_times
from pysrat.nhpp import CanonicalPhaseTypeNHPP
from pysrat_peer import DATA, as_pysrat

import bayes_srm as srm
from bayes_srm.fitting.em import likelihood_offset, observations
from bayes_srm.phasetype.em import EmRun, FreeFamily
from bayes_srm.phasetype.layout import Layout

STARTS = 10
warnings.simplefilter("ignore")  # pysrat warns when it stops at its limit of iterations


def seconds_to_reach(target, log, phases, seed, patience):
    """Infinite if this start ends on a lower peak, or is still climbing after `patience` seconds."""
    data, family = observations(log), FreeFamily(Layout.canonical(phases))
    start = time.perf_counter()
    climb = EmRun(family, data, family.guess(data.typical_time, np.random.default_rng(seed)))
    while climb.run(3).log_likelihood < target:
        if climb.converged or time.perf_counter() - start > patience:
            return np.inf
    return time.perf_counter() - start


for name in ("sys1", "sys1g"):
    log = srm.read(DATA / "musa" / f"{name}.csv")
    for phases in (3, 5, 10):
        peer, data = CanonicalPhaseTypeNHPP(phases), as_pysrat(log)
        theirs = best_times({"pysrat": lambda peer=peer, data=data: peer.fit(data)}, rounds=1)["pysrat"]
        srm.fit(log, f"phase-type:{phases}", "em", starts=1)  # warms the kernels
        ours = np.array(
            [seconds_to_reach(peer.llf_ - likelihood_offset(log), log, phases, seed, theirs) for seed in range(STARTS)]
        )
        arrived = ours[np.isfinite(ours)]
        share = f", in a median {np.median(arrived) / theirs:.2f} of its time" if arrived.size else ""
        print(f"{name:6} {phases:2} phases: pysrat {theirs:.2f} s; {arrived.size} of {STARTS} starts get there{share}")
