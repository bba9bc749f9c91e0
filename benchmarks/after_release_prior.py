"""Learn the prior of the bugs that come after a release, from projects whose release dates are known.

    python benchmarks/after_release_prior.py SHIPPED_FOLDER [PROJECT_TO_LEAVE_OUT] > bayes_srm/models/after_release.json

Each project has a folder with bugs.csv and releases.csv. They are fitted together, and the prior is the posterior mean
of what they share.
"""

import json
import sys
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm

import bayes_srm as srm
from bayes_srm.domain.releases import MOST_RELEASES
from bayes_srm.models import after_release as model

KINDS = {"feature": "0.0", "patch": "0.0.1"}  # a name of each kind that no project has


def earlier_releases(folder, left_out):
    """Give a row for each release: its series, its kind, the recent rates, and the days and bugs of its windows."""
    rows = []
    series = 0
    for path in sorted(folder.glob("*/bugs.csv")):
        if path.parent.name == left_out:
            continue
        log = srm.read(path, releases=path.with_name("releases.csv"))
        filings = model.Filings.of(log)
        for kind, name in enumerate(KINDS.values()):
            for release in model.earlier_releases_like(name, log, filings)[-MOST_RELEASES:]:
                windows = model.windows_after(release, filings, filings.times[-1])
                rows.append((series, kind, filings.recent_rates(release.time - model.LEAD), *windows))
            series += 1
    return [np.array(column) for column in zip(*rows, strict=True)]


def learn(folder, left_out=None):
    series, kind, rates, days, filed = earlier_releases(folder, left_out)
    with pm.Model() as pooled:
        weights = pm.Dirichlet("weights", np.ones(model.LOOKS_BACK.size))
        profile = pm.Normal("profile", 0, 0.5, shape=(len(KINDS), days.shape[1]))
        jump_scale = pm.HalfNormal("jump_scale", 0.5)
        log_scatter = pm.Normal("log_scatter", -1, 1), pm.HalfNormal("log_scatter_scale", 0.5)
        window_noise = pm.LogNormal("window_noise", 0, 0.5)
        shape_scale = pm.HalfNormal("shape_scale", 0.5)
        count = series.max() + 1
        jump = jump_scale * pm.StudentT("jump", model.JUMP_FREEDOM, mu=0, sigma=1, shape=(count, 1))
        shape = shape_scale * pm.StudentT("shape", model.JUMP_FREEDOM, mu=0, sigma=1, shape=(count, days.shape[1]))
        scatter = pm.math.exp(log_scatter[0] + log_scatter[1] * pm.Normal("scatter", 0, 1, shape=(count, 1)))[series]
        deviation = pm.Normal("deviation", 0, 1, shape=(series.size, 1))
        factors = pm.math.exp(profile[kind] + (jump + shape)[series] + scatter * deviation)
        mean = pm.math.dot(rates, weights)[:, None] * days.clip(model.UNSEEN) * factors
        pm.NegativeBinomial("filed", mu=mean, alpha=(window_noise * scatter) ** -2, observed=filed)
    trace = nutpie.sample(nutpie.compile_pymc_model(pooled), chains=2, seed=1, progress_bar=False)
    means = trace.posterior.mean(("chain", "draw"))

    def mean_of(name):
        return means[name].to_numpy().round(3).tolist()

    return model.AfterReleasePrior(
        mean_of("weights"),
        *mean_of("profile"),
        mean_of("jump_scale"),
        mean_of("shape_scale"),
        [mean_of("log_scatter"), mean_of("log_scatter_scale")],
        mean_of("window_noise"),
    )


if __name__ == "__main__":
    print(json.dumps(learn(Path(sys.argv[1]), *sys.argv[2:])._asdict()))
