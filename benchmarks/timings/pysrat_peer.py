"""pysrat's eleven models and the data that it ships. Run as a script, it fits all eleven to Musa's SYS1."""

import warnings
from importlib.resources import files

import numpy as np
import pandas as pd
from pysrat import nhpp
from pysrat.data import NHPPData

DATA = files("pysrat") / "datasets"
MODELS = [
    *(nhpp.ExponentialNHPP, nhpp.GammaNHPP, nhpp.Pareto2NHPP, nhpp.TruncatedNormalNHPP, nhpp.LogNormalNHPP),
    *(nhpp.TruncatedLogisticNHPP, nhpp.LogLogisticNHPP, nhpp.TruncatedExtremeValueMaxNHPP),
    *(nhpp.LogExtremeValueMaxNHPP, nhpp.TruncatedExtremeValueMinNHPP, nhpp.LogExtremeValueMinNHPP),
]


def as_pysrat(log):
    if log.counts is not None:
        return NHPPData.from_intervals(intervals=np.diff(log.times, prepend=0), counts=log.counts)
    return NHPPData.from_intervals(intervals=np.diff(log.times, prepend=0), te=max(log.end - log.times[-1], 0))


def best_by_aic(data):
    fits = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for model in MODELS:
            try:
                fits.append(model().fit(data))
            except (ArithmeticError, RuntimeError, ValueError):  # its EM can fail on a flat log
                continue
    return min((fit for fit in fits if np.isfinite(fit.aic_)), key=lambda fit: fit.aic_)


if __name__ == "__main__":
    gaps = pd.read_csv(DATA / "musa" / "sys1.csv")["time"].to_numpy(float)
    print(best_by_aic(NHPPData.from_intervals(intervals=gaps[:-1], te=gaps[-1])))
