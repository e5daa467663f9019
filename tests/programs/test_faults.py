"""grantfree-detect on slots that break the model: what it finds, and when it warns."""

import numpy as np
import pytest
from support import detect, read_csv, run, succeed

SIZE = "--devices 200 --antennas 32 --pilot-length 8 --snr-db 10 --trials 12".split()


def drawn(folder, flags):
    succeed("grantfree-simulate", *flags, "--save-scene", folder / "scene.npz")
    return folder / "scene.npz"


def warnings(scene, *flags):
    done = run("grantfree-detect", scene, *flags)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.parametrize("fault, remedy", [
    ("--interferers 1", "--detector robust"),
    ("--interferers 2 --interferer-kind tone", "--detector robust"),
    ("--antenna-phase 0.8", "--detector robust --receiver-phase antenna"),
    ("--points 4 --path-loss-exponent 0 --free-running",
     "--detector robust --receiver-phase point"),
])
def test_a_fault_is_warned_of_until_its_remedy_is_used(tmp_path, fault, remedy):
    scene = drawn(tmp_path, SIZE + fault.split())
    for detector in ["ml", "bayes"]:
        message = warnings(scene, "--detector", detector)
        assert "do not fit the model" in message and remedy in message
    assert warnings(scene, *remedy.split()) == ""


@pytest.mark.parametrize("size", ["12 6 5", "100 64 4", "300 16 10"])
@pytest.mark.parametrize("lam, snr_db", [(0, 40), (0.3, -20), (0.6, 10), (0.9, 20), (1, 10)])
def test_a_clean_scene_gets_no_warning(tmp_path, size, lam, snr_db):
    devices, antennas, length = size.split()
    scene = drawn(tmp_path, ["--devices", devices, "--antennas", antennas, "--pilot-length", length,
                             "--lambda", lam, "--snr-db", snr_db, "--trials", 3])
    for detector in ["ml", "bayes"]:
        assert "do not fit" not in warnings(scene, "--detector", detector)


def test_findings_are_printed_and_written(tmp_path):
    scene = drawn(tmp_path, SIZE + "--interferers 1 --moved-share 0.1 --antenna-phase 0.3".split())
    flags = ["--detector", "robust", "--receiver-phase", "antenna"]
    result = detect(scene, tmp_path, *flags)
    assert result["moved"].shape == (12, 200) and 1 < result["moved"].sum(1).mean() < 3
    assert np.median(result["interferers"]) == 1
    assert 50 < result["interferer_power"][:, 0].mean() < 150
    assert result["receiver_phase"].std() == pytest.approx(0.3, abs=0.05)
    assert result["misfit"].mean() == pytest.approx(1, abs=0.15)
    text = succeed("grantfree-detect", scene, *flags, "--output", tmp_path / "result.csv")
    assert all(word in text for word in ["Misfit:", "Foreign:", "Moved:", "Phases:", "  moved\n"])
    row = read_csv(tmp_path / "result.csv")[201]
    assert float(row["moved"]) == result["moved"][1, 1]
    assert float(row["misfit"]) == result["misfit"][1, 0]
