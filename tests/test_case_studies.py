from importlib import import_module

import pytest
from support import ROOT

# A figure that each study must recompute, as its table prints it.
STUDIES = {
    "repair_queue": "0.15287",
    "phase_type_growth": "-108.38",
    "debugging_processes": "210.391",
    "alternating_renewal": "66.066",
    "casre_run": "0.08488",
    "release_decision": "days to release",
    "earlier_releases": " 42 ",
    "early_testing": " inf ",
}


@pytest.mark.parametrize(("name", "figure"), STUDIES.items())
def test_the_study_runs(name, figure, capsys, tmp_path, reduced):
    import_module(name).main(quick=True).savefig(tmp_path / "figure.png", dpi=30)
    assert figure in capsys.readouterr().out
    assert f"figures/{name}.png" in (ROOT / "case_studies" / f"{name}.md").read_text(encoding="utf-8")
    assert (ROOT / "case_studies" / "figures" / f"{name}.png").exists()
