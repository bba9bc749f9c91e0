"""Learn the prior of the bugs that come after a release, from projects whose release dates are known.

    python benchmarks/priors/after_release_prior.py FOLDER [PROJECT_LEFT_OUT] > bayes_srm/models/after_release.json

Each project has a folder with bugs.csv and releases.csv. They are fitted together, and the prior is the posterior mean
of what they share.
"""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np
import nutpie
import pymc as pm

import bayes_srm as srm
from bayes_srm.domain.releases import MOST_RELEASES
from bayes_srm.models import after_release as model
from bayes_srm.models.endgame.rates import autoregression

KINDS = {"feature": "0.0", "patch": "0.0.1"}  # a name of each kind that no project has


def earlier_releases(folder):
    """Give the project, the kind, the recent rates, and the days and bugs of each window, by series and release.

    A series is one project's releases of one kind. Where it has too few, the first places have no days.
    """
    series = []
    for path in sorted(folder.glob("*/bugs.csv")):
        log = srm.read(path, releases=path.with_name("releases.csv"))
        filings = model.Filings.of(log)
        for kind, name in enumerate(KINDS.values()):
            rates, days, filed = np.ones((MOST_RELEASES, 3)), np.zeros((MOST_RELEASES, 3)), np.zeros((MOST_RELEASES, 3))
            for back, release in enumerate(model.earlier_releases_like(name, log, filings)[::-1][:MOST_RELEASES], 1):
                rates[-back] = filings.recent_rates(release.time - model.LEAD)
                days[-back], filed[-back] = model.windows_after(release, filings, filings.times[-1])
            series.append((path.parent.name, kind, rates, days, filed))
    return [np.array(column) for column in zip(*series, strict=True)]


@cache
def compiled(folder):
    projects, kind, rates, days, filed = earlier_releases(folder)
    each = (len(projects), 1, 1)

    def varying(name):
        """Let a scale differ between the series."""
        mean, deviation = pm.Normal(f"log_{name}", -1, 1), pm.HalfNormal(f"log_{name}_scale", 0.5)
        return pm.math.exp(mean + deviation * pm.Normal(name, 0, 1, shape=each))

    with pm.Model() as pooled:
        is_used = pm.Data("is_used", np.ones(len(projects)))[:, None, None]
        weights = pm.Dirichlet("weights", np.ones(model.LOOKS_BACK.size))
        profile = pm.Normal("profile", 0, 0.5, shape=(len(KINDS), 3))[kind][:, None]
        jump = pm.HalfNormal("jump_scale", 0.5) * pm.StudentT("jump", model.JUMP_FREEDOM, mu=0, sigma=1, shape=each)
        standard_shape = pm.StudentT("shape", model.JUMP_FREEDOM, mu=0, sigma=1, shape=(len(projects), 1, 3))
        shape = pm.HalfNormal("shape_scale", 0.5) * standard_shape
        innovations = pm.Normal("innovation", 0, 1, shape=(MOST_RELEASES, len(projects)))
        series = autoregression([innovations[r] for r in range(MOST_RELEASES)], pm.Uniform("persistence", 0, 0.95))
        deviation = pm.math.stack(series, axis=1)[..., None]
        factors = pm.math.exp(profile + jump + shape + varying("scatter") * deviation)
        mean = (weights * rates).sum(-1, keepdims=True) * days.clip(model.UNSEEN) * factors
        counts = pm.NegativeBinomial.dist(mu=mean, alpha=varying("noise") ** -2)
        pm.Potential("filed", (is_used * pm.logp(counts, filed)).sum())
    return projects, nutpie.compile_pymc_model(pooled)


def learn(folder, left_out=None):
    projects, pooled = compiled(folder)
    is_used = (projects != left_out).astype(float)
    trace = nutpie.sample(pooled.with_data(is_used=is_used), chains=2, seed=1, progress_bar=False)
    means = trace.posterior.mean(("chain", "draw"))

    def mean_of(*names):
        return [means[name].to_numpy().round(3).tolist() for name in names]

    return model.AfterReleasePrior(
        *mean_of("weights"),
        *mean_of("profile")[0],
        *mean_of("jump_scale", "shape_scale"),
        mean_of("log_scatter", "log_scatter_scale"),
        mean_of("log_noise", "log_noise_scale"),
        *mean_of("persistence"),
    )


if __name__ == "__main__":
    print(json.dumps(learn(Path(sys.argv[1]), *sys.argv[2:])._asdict()))
