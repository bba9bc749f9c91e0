"""What a PyMC user would write for Musa's SYS1: a model and a `pm.sample` for each of the default's shapes.

It is the easier job: Poisson noise, and no evidence, forecast or decision.
"""

import numpy as np
import pymc as pm

import bayes_srm as srm

log = srm.read("example:sys1")
u = log.times / log.end


def goel_okumoto():
    rate = pm.LogNormal("rate", 0, 1.5)
    return pm.math.log(rate / (1 - pm.math.exp(-rate))) - rate * u


def musa_okumoto():
    rate = pm.LogNormal("rate", np.log(3), 1.5)
    return pm.math.log(rate / (1 + rate * u) / pm.math.log(1 + rate))


def power_law():
    exponent = pm.LogNormal("exponent", np.log(0.8), 0.5)
    return pm.math.log(exponent) + (exponent - 1) * np.log(u)


def log_logistic():
    rate, shape = pm.LogNormal("rate", np.log(1.5), 1.5), pm.LogNormal("shape", np.log(1.3), 0.5)
    z = (rate * u) ** shape
    return pm.math.log(shape * z / u / (1 + z) ** 2 * (1 + rate**-shape))


def constant():
    return np.zeros(u.size)


if __name__ == "__main__":
    for log_density in (goel_okumoto, musa_okumoto, power_law, log_logistic, constant):
        with pm.Model():
            expected = pm.LogNormal("expected", np.log(60), 2)
            pm.Potential("times", (pm.math.log(expected) + log_density()).sum() - expected)
            pm.sample(chains=4, cores=2, random_seed=1, progressbar=False, quiet=True)
