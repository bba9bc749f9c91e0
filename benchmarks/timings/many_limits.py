"""A simulated tracker of 50,000 bugs, 5,000 of them open: the whole command, with ten limits and with none."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

BUGS, DAYS, ROUNDS = 50_000, 2500, 2


def export(rng):
    opened = np.sort(rng.uniform(0, DAYS, BUGS))
    closed = opened + rng.lognormal(2.95, 2.9, BUGS)
    created, resolved = (pd.Timestamp("2018-01-01") + pd.to_timedelta(x.clip(0, DAYS), "D") for x in (opened, closed))
    return pd.DataFrame(
        {
            "Issue key": [f"SIM-{number}" for number in range(BUGS)],
            "Summary": "A simulated bug with a title of about the usual length",
            "Priority": rng.choice(["Blocker", "Critical", "Major", "Minor"], BUGS, p=[0.02, 0.08, 0.6, 0.3]),
            "Component": rng.choice([f"part{number}" for number in range(12)], BUGS),
            "Created": created.round("min"),
            "Resolved": resolved.round("min").where(closed < DAYS),
        }
    )


def settings(table):
    still_open = table[table["Resolved"].isna()]
    conditions = [("Priority", "Blocker"), ("Priority", "Critical"), *(("Component", f"part{n}") for n in range(7))]
    text = f'[criteria]\nmax_open = {len(still_open)}\nplanned = "30d"\nprobability = 0.8\n'
    for column, value in conditions:
        bound = int(0.9 * (still_open[column] == value).sum())
        text += f'[[criteria.groups]]\nname = "{value}"\nwhere = ["{column}={value}"]\nmax_open = {bound}\n'
    return text


def run(*words):
    """Seconds, and the peak memory in megabytes."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "bayes_srm", "assess", "bugs.csv", "--seed", "1", *words]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    assert status == 0, words
    return time.perf_counter() - start, usage.ru_maxrss / 1024


os.chdir(sys.argv[1] if sys.argv[1:] else tempfile.mkdtemp())
table = export(np.random.default_rng(0))
table.to_csv("bugs.csv", index=False)
Path("limits.toml").write_text(settings(table))
print(f"{table['Resolved'].isna().sum():,} of {BUGS:,} bugs are open")
for extra in ((), ("--report", "page.html")):
    runs = np.array([[run(*extra), run("--config", "limits.toml", *extra)] for _ in range(ROUNDS)])
    (without, limited), peak = runs[..., 0].min(0), runs[-1, 1, 1]
    print(
        f"{' '.join(extra) or 'terminal':20} {limited / without:.2f} times the {without:.1f} s without; {peak:.0f} MB"
    )
print(f"The page has {Path('page.html').stat().st_size / 1e6:.1f} MB")
