"""Score our forecasts against pysrat's on the public series that pysrat ships.

Each case shows the first 40, 60 or 80% of a series and asks for the failures in the next 20%. pysrat
answers with its best model by AIC and Poisson noise.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_srm as srm
from bayes_srm.evaluation.scoring import grade, scores

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "timings"))
from pysrat_peer import DATA, as_pysrat, best_by_aic

SERIES = sorted([*(DATA / "musa").glob("*.csv"), *(DATA / "smetrics").glob("tomcat5_*.csv")])
# The two halves of the projects that were watched while the default's settings were chosen.
FIRST_HALF = {"ss2", "ss4", "sys2", "sys3", "sys6", "sys14c", "sys40", "tomcat5"}

logs = {str(path): srm.read(path) for path in SERIES if not re.search("smetrics|tester", path.name)}
ours = srm.backtest(list(logs.values()), horizons=["20%"], cutoffs=3, seed=1)
by_source, rng, peer = {log.source: log for log in logs.values()}, np.random.default_rng(0), []
for case in ours.forecasts.query("forecaster == 'default'").itertuples():
    fit = best_by_aic(as_pysrat(by_source[case.file].until(case.cutoff)))
    mean = max(float(np.diff(fit.mvf(np.array([case.cutoff, case.cutoff + case.length])))[0]), 0)
    peer.append({"file": case.file, "forecaster": "pysrat", **grade(rng.poisson(mean, 4000), case.observed)})

rows = pd.concat([ours.forecasts, pd.DataFrame(peer)])
project = rows["file"].map(lambda file: Path(file).stem.split("_")[0].removesuffix("g"))
rows = pd.concat([rows.assign(projects="all"), rows.assign(projects=np.where(project.isin(FIRST_HALF), "A", "B"))])
table = scores(rows, ["projects", "forecaster"]).set_index(["projects", "forecaster"]).sort_index()
table["relative"] = table["log_crps"].div(table["log_crps"].xs("pysrat", level=1), level=0)
print(table.round(3).to_string(), *ours.errors, sep="\n")
