"""--detector auto, and scenes that leave their numbers out."""

import numpy as np
import pytest
from support import detect, missed, read_csv, refusal, run, save_npz, succeed

SIZE = "--devices 60 --antennas 16 --pilot-length 6 --snr-db 10".split()


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    path = tmp_path_factory.mktemp("learn") / "scene.npz"
    succeed("grantfree-simulate", *SIZE, "--trials", 12, "--save-scene", path)
    return dict(np.load(path))


@pytest.mark.parametrize("absent", [["uncertainty"], ["uncertainty", "noise_variance"]])
def test_auto_is_the_default_without_a_number(tmp_path, scene, absent):
    path = save_npz(tmp_path, {**scene, **dict.fromkeys(absent),
                    "received": 10 * scene["received"]})
    done = run("grantfree-detect", path, "--output", tmp_path / "result.npz")
    assert done.stderr == "" and "Detector:  auto" in done.stdout
    assert done.stdout.count("not given") == len(absent)
    gain_db = float(done.stdout.split("  gain ")[1].split()[0])
    assert gain_db == pytest.approx(20, abs=0.3) and "remedies        none" in done.stdout
    assert missed(np.load(tmp_path / "result.npz"), path, 0.01) < 0.02


def test_ml_stays_the_default_with_both(tmp_path, scene):
    text = succeed("grantfree-detect", save_npz(tmp_path, scene))
    assert "Detector:  ml" in text and "Learnt" not in text


@pytest.mark.parametrize("flags", ["--detector ml", "--track", "--precision float"])
def test_other_detectors_get_the_learnt_numbers(tmp_path, scene, flags):
    path = save_npz(tmp_path, {**scene, "noise_variance": None, "received": scene["received"] / 30})
    active = detect(path, tmp_path, *flags.split())["active"]
    assert np.mean(active != (scene["true_gamma"] != 0)) < 0.02


def test_few_slots_are_pointed_out(tmp_path, scene):
    path = save_npz(tmp_path, {**scene, "received": scene["received"][0], "true_gamma": None})
    assert "too few" in succeed("grantfree-detect", path, "--detector", "auto")


def test_simulated_arrays_and_estimates(tmp_path):
    rays = [*SIZE, "--rays", 3, "--array-rows", 4]
    succeed("grantfree-simulate", *rays, "--estimate-snr-db", 0, "--detector", "ml,auto",
            "--false-alarm", 0.01, "--trials", 100, "--slots-per-cell", 100,
            "--output", tmp_path / "run.csv")
    ml, auto = read_csv(tmp_path / "run.csv")
    assert float(auto["miss_rate"]) < float(ml["miss_rate"]) / 1.5
    assert list(auto)[-5:] == ["active_count", "rays", "array_rows", "estimate_snr_db", "shift"]
    assert "--lambda" in refusal("grantfree-simulate", *rays, "--shift", 0.1, "--lambda", 0.3)
