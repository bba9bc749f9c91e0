"""Score the endgame with each project left out of its own prior.

    python benchmarks/endgame_accuracy.py SCORE_SHIPPING_PY PRIORS_FOLDER [the scorer's own options]

The priors are learnt the first time, which takes about a minute each, and are kept in PRIORS_FOLDER.
"""

import importlib
import json
import sys
from pathlib import Path
from unittest.mock import patch

from endgame_prior import as_json, learn

from bayes_srm.models.endgame.prior import EndgamePrior

script, priors = map(Path, sys.argv[1:3])
del sys.argv[1:3]
sys.path.insert(0, str(script.parent))
scorer = importlib.import_module(script.stem)
with_every_project = scorer.said


def prior_without(project):
    path = priors / f"{project}.json"
    if not path.exists():
        priors.mkdir(exist_ok=True)
        path.write_text(as_json(learn(scorer.SHIPPED, project)))
    return EndgamePrior.of(json.loads(path.read_text()))


def said(case, *arguments):
    prior = prior_without(case.project.name)
    with patch("bayes_srm.assessment.repair_side.learnt_prior", return_value=prior):
        return with_every_project(case, *arguments)


scorer.said = said
sys.exit(scorer.main())
