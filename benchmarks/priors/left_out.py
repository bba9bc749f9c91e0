"""Run `backtest --by-release` on a folder of projects, with each left out of the endgame's prior.

    python benchmarks/priors/left_out.py SHIPPED_FOLDER PRIORS_FOLDER [RELEASES]

The priors are learnt the first time, which takes about a minute each, and are kept in PRIORS_FOLDER.
"""

import json
import sys
from pathlib import Path
from unittest.mock import patch

from endgame_prior import as_json, learn

import bayes_srm as srm
from bayes_srm.assessment.scored_replays import Score
from bayes_srm.models.endgame.prior import EndgamePrior

shipped, priors = map(Path, sys.argv[1:3])
releases = int(sys.argv[3]) if sys.argv[3:] else 8


def prior_without(project):
    path = priors / f"{project}.json"
    if not path.exists():
        priors.mkdir(exist_ok=True)
        path.write_text(as_json(learn(shipped, project)))
    return EndgamePrior.of(json.loads(path.read_text()))


rows = []
for project in sorted(path.parent for path in shipped.glob("*/bugs.csv")):
    # The patched prior reaches neither other processes nor the cache's keys.
    with (
        patch("bayes_srm.assessment.repair_side.learnt_prior", return_value=prior_without(project.name)),
        patch("bayes_srm.assessment.replays.cache_path", return_value=None),
        patch("bayes_srm.utils.jobs.cores", return_value=1),
    ):
        found = srm.backtest(project, by_release=releases).track_record.rows
    print(project.name, Score.of(found), flush=True)
    rows += found
print("all", Score.of(rows))
