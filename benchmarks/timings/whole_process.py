"""Whole processes on Musa's SYS1, cold and warm: `assess`, plain PyMC, and pysrat's eleven fits."""

import json
import sys
import tempfile
from pathlib import Path

from measuring import COMMAND, run

HERE = Path(__file__).parent
RIVALS = {
    "bayes-srm assess": (COMMAND, "assess", "example:sys1", "--seed", 1, "--json"),
    "plain PyMC": (sys.executable, HERE / "plain_pymc.py"),
    "pysrat": (sys.executable, HERE / "pysrat_peer.py"),
}

with tempfile.TemporaryDirectory() as empty:
    caches = {"BAYES_SRM_CACHE": empty, "NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
    rounds = [{name: run(*words, **caches) for name, words in RIVALS.items()} for _ in range(3)]
cold, warm = rounds[0], {name: min(each[name] for each in rounds[1:]) for name in RIVALS}
for name in RIVALS:
    share = warm[name].seconds / warm["plain PyMC"].seconds
    print(
        f"{name:17} cold {cold[name].seconds:5.1f} s, warm {warm[name].seconds:5.1f} s ({share:.2f} of plain PyMC), "
        f"{warm[name].megabytes:.0f} MB"
    )
print(f"Least bulk ESS of assess: {min(m['ess'] for m in json.loads(warm['bayes-srm assess'].output)['models']):.0f}")
for words in (["--help"], ["inspect", "example:sys1"], ["inspect", "example:tracker"]):
    print(f"{' '.join(words)}: {min(run(COMMAND, *words) for _ in range(5)).seconds:.2f} s")
