import subprocess
import sys
from pathlib import Path

import arviz as az
import h5py
import numpy as np
import pytest
from support import PROCESSES

import bayes_srm as srm
from bayes_srm.assessment.old_formats import migrated
from bayes_srm.doubts import Doubt
from bayes_srm.report.json_and_csv import to_json
from bayes_srm.summary.assessment import summarise

FIXTURES = sorted((Path(__file__).parent / "saved").glob("format-1-*.nc"))


@pytest.fixture
def saved(assessed, tmp_path):
    assessed.save(tmp_path / "saved.nc")
    return tmp_path / "saved.nc"


@pytest.mark.slow
def test_a_saved_result_gives_the_same_answers(tracker, tmp_path):
    asked = tracker.ask(criteria={"max_open": 5}, what_if="speed=2")
    asked.save(tmp_path / "saved.nc")
    assert to_json(summarise(srm.load(tmp_path / "saved.nc"))) == to_json(summarise(asked))


def test_a_process_file_is_kept_inside(ohba, tmp_path):
    process = tmp_path / "mine.toml"
    process.write_text((PROCESSES / "model-b.toml").read_text())
    options = {"noise": "poisson", "repair_time": 0.1, "open_bugs": 4, "detections": "jelinski-moranda"}
    result = srm.assess(ohba, models=[process], priors={"total_faults": (300, 500)}, seed=1, **options)
    result.save(tmp_path / "saved.nc")
    process.unlink()
    loaded = srm.load(tmp_path / "saved.nc")
    assert np.array_equal(loaded.new_failures(9), result.new_failures(9))
    assert loaded.backlog.at_horizon() == result.backlog.at_horizon()


def test_arviz_opens_it(saved, assessed):
    opened = az.from_netcdf(saved)
    assert np.array_equal(opened.posterior["dispersion"], assessed.trace.posterior["dispersion"])
    assert float(az.rhat(opened)["dispersion"]) < 1.01


@pytest.mark.parametrize("fixture", FIXTURES, ids=lambda path: path.name)
def test_released_files_still_open(fixture):
    result = srm.load(fixture)
    assert (result.log.failures, result.log.open, result.criteria.max_open, result.horizon) == (256, 15, 10, 30)
    assert result.release.new_failures == pytest.approx((4, 0, 10), abs=1)
    assert result.backlog.at_horizon() == pytest.approx((12, 8, 17), abs=1)
    assert any("model of the repair times has been replaced" in warning for warning in result.warnings)


def test_format_2_keeps_its_calendar_and_groups():
    result = srm.load(Path(__file__).parent / "saved/format-2-pymc-5.nc")
    assert result.log.working and result.groups[0][:3] == ("Major", 139, 9)
    assert result.release.new_failures == pytest.approx((3, 0, 9), abs=1)
    assert result.backlog.at_horizon() == pytest.approx((12, 8, 16), abs=1)


def test_format_3_opens():
    result = srm.load(Path(__file__).parent / "saved/format-3-pymc-5.nc")
    assert result.open_counts["Major bugs"].known == 9 and result.repair.features.shape == (256, 1)
    assert set(result.open_bugs()["key"][:9]) > {"DEMO-49", "DEMO-132"}
    assert result.backlog.at_horizon() == pytest.approx((12, 8, 17), abs=1)


def test_format_4_keeps_its_history_its_endgame_and_its_deferrals():
    result = srm.load(Path(__file__).parent / "saved/format-4-pymc-5.nc")
    assert result.open_counts["max_open"].known == 38 and len(result.endgame.fit.model.events.earlier) == 6
    assert any("model of the endgame has been replaced" in warning for warning in result.warnings)
    # Its team ships 30 days on, and sweeps out what is left.
    assert result.release.ships.lower < 30 < result.release.ships.upper and np.median(result.open_when_shipped()) == 0


def test_format_1_keeps_the_doubts_that_its_warnings_told():
    told = [
        "The file holds 50 of the 1,200 issues found. Fetch every page.",
        "Every bug is closed. If the export left out open bugs, repair times look too short.",
        "No row has 'Majr' in 'Priority'. Check --where.",
        "9 bugs opened before --start were still open then, and 4 of them at the end.",
        "9 bugs opened before --start were still open then, and 0 of them at the end.",
    ]
    record = migrated(
        {"log": {"warnings": told}, "notes": [], "fits": [], "detections": None, "question": {"horizon": 1}},
        {"observed_data": {}},
        1,
    )
    doubts = [Doubt(**doubt) for doubt in record["log"]["doubts"]]
    assert [d.code for d in doubts] == ["partial-export", "closed-only", "unmatched-filter", "older-open-bugs"]
    assert str(doubts[0]) == told[0] and all(map(str, doubts))


def test_both_pymc_generations_wrote_a_fixture():
    assert {srm.load(fixture).provenance["pymc"][0] for fixture in FIXTURES} == {"5", "6"}


@pytest.mark.slow
def test_a_report_from_a_saved_result_loads_no_sampler(saved, tmp_path):
    script = (
        f"import sys, bayes_srm as srm;"
        f"srm.write_report(srm.load({str(saved)!r}).ask(horizon=9), {str(tmp_path / 'r.html')!r});"
        "from bayes_srm.inference.tape.machine import run;"
        "print(sorted({'pymc', 'pytensor', 'nutpie'} & set(sys.modules)), run.signatures)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[] []\n"


def test_damage_is_noticed(saved):
    whole = saved.read_bytes()
    with h5py.File(saved, "r+") as file:
        file["posterior/dispersion"][0, 0] += 1
    for damaged in (saved.read_bytes(), whole[: len(whole) // 2], b"", b"T,FC\n1,2\n"):
        saved.write_bytes(damaged)
        with pytest.raises(srm.InputError, match=r"saved\.nc: is damaged"):
            srm.load(saved)


def test_a_newer_file_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(srm.InputError, match=r"format version 99.*Upgrade"):
        srm.load(saved)


def test_an_interrupted_write_leaves_the_old_file_whole(saved, assessed, monkeypatch):
    def interrupted(path, contents):
        path.write_text("half")
        raise KeyboardInterrupt

    before = saved.read_bytes()
    monkeypatch.setattr(Path, "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        assessed.save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


def test_format_5_keeps_its_endgame_and_its_plans():
    result = srm.load(Path(__file__).parent / "saved/format-5-pymc-5.nc")
    assert not any("replaced" in warning for warning in result.warnings)
    assert result.scenarios[1].what_if.capacity == (0.5, "2024-04-22", "2024-05-05")
    assert result.log.releases[-1].plans[-1].planned_on and len(result.endgame.fit.model.events.earlier) == 6
    assert result.release.ships.lower < 30 < result.release.ships.upper and np.median(result.open_when_shipped()) == 0
