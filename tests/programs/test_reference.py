"""Checks against the reference scenes, which cannot be distributed. Skipped without them."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, command, detect, missed, read_csv, save_npz

DATA = Path(os.environ.get("GRANTFREE_REFERENCE", ROOT.parent / "shared")) / "data"
SCENES = ["paper_default.npz", "odd_sizes.npz", "mixed_csi.npz"]

pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the reference scenes are not here")


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("detector", ["lmmse", "ml"])
@pytest.mark.parametrize("precision, tolerance", [("double", 1e-9), ("float", 1e-3)])
def test_the_authors_results(tmp_path, scene, detector, precision, tolerance):
    result = detect(DATA / scene, tmp_path, "--detector", detector, "--precision", precision)
    expected = np.load(DATA / scene)[f"expected_{detector}"]
    assert abs(result["gamma"][0] - expected).max() < tolerance


@pytest.mark.parametrize("scene", SCENES)
def test_log_odds(tmp_path, scene):
    result = detect(DATA / scene, tmp_path, "--detector", "bayes", "--sweeps", 8, "--tolerance", 0,
                    "--block-size", 1, "--no-beams")
    expected = np.load(DATA / scene)["expected_log_odds"]
    assert (abs(result["score"][0] - expected) < 1e-6 * np.maximum(1, abs(expected))).all()


@pytest.mark.parametrize("detector, expected", [
    ("lmmse", [0.179, 0.565, 0.904]),
    ("ml", [0.050, 0.200, 0.498]),
    ("bayes --no-beams --block-size 1", [0.019, 0.054, 0.167]),
])
def test_measured_channels(tmp_path, detector, expected):
    scene = DATA / "measured_techtile.npz"
    result = detect(scene, tmp_path, "--detector", *detector.split())
    assert [missed(result, scene, rate) for rate in (0.1, 0.01, 0.001)] == pytest.approx(
        expected, abs=0.001)


def field_scene(name, folder):
    if name == "techtile":
        return DATA / "measured_techtile.npz"
    subprocess.run([sys.executable, "-B", DATA.parent / "reference/field_scenes.py", name,
                    folder / "scene.npz"], check=True)
    return folder / "scene.npz"


@pytest.mark.parametrize("name, flags, most", [
    ("measured", "bayes", 0.002),
    ("street", "bayes", 0.02),
    ("techtile", "bayes", 0.12),
    ("interferer", "robust", 0.001),
    ("moved", "robust", 0.01),
    ("receiver_phase", "bayes --receiver-phase antenna", 0.001),
    ("free_running", "robust --receiver-phase point", 0.001),
    ("frequency", "bayes --max-frequency-offset 0.3", 0.001),
    ("delay", "bayes --max-delay 0.5", 0.001),
    ("clean", "bayes --max-frequency-offset 0.3", 0.002),
    ("frequency", "ml --max-frequency-offset 0.3", 0.12),
    ("everything", "robust --receiver-phase antenna --max-frequency-offset 0.2", 0.01),
])
def test_outside_the_papers_model(tmp_path, name, flags, most):
    scene = field_scene(name, tmp_path)
    assert missed(detect(scene, tmp_path, "--detector", *flags.split()), scene, 0.001) <= most


@pytest.mark.parametrize("name, detector, most", [
    ("planar", "bayes", 0.005),
    ("planar", "robust", 0.01),
    ("planar_gains", "bayes", 0.025),
    ("network_exact", "bayes", 0.004),
    ("planar_gains", "auto", 0.02),
    ("near", "auto", 0.23),
    ("spread", "auto", 0.065),
    ("bare_idle", "auto", 0.002),
])
def test_real_arrays_with_nothing_to_tune(tmp_path, name, detector, most):
    scene = tmp_path / "scene.npz"
    subprocess.run([sys.executable, "-B", DATA.parent / "reference/array_scenes.py", name, scene],
                   check=True)
    assert missed(detect(scene, tmp_path, "--detector", detector), scene, 0.001) <= most


def test_over_the_air_beats_zero_forcing(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(DATA.parent / "reference")
    captures = pytest.importorskip("captures")
    scenes = [captures.scene(number) for number in range(4)]

    def wrong(scene, **more):
        result = detect(save_npz(tmp_path, {**scene, **more}), tmp_path, "--equalise")
        assert result["symbol_device"].tolist() == [0, 1]
        return captures.wrong_share(result["symbols"], scene["true_symbols"])

    def trained_channel(scene):
        starts = scene["first_sample"] + np.array([32, 96, 192, 256])
        heard = np.fft.fft(scene["samples"][starts[:, None] + np.arange(64)], axis=1, norm="ortho")
        training = scene["pilots"][:52, 0, None]
        return heard[:, scene["subcarriers"]].reshape(2, 2, 52, -1).mean(1) / training

    plain = np.array([captures.wrong_share(captures.zero_forcing(scene), scene["true_symbols"])
                      for scene in scenes])
    ours = np.array([wrong(scene) for scene in scenes])
    assert (ours <= plain).all() and ours.sum() <= 0.75 * plain.sum()
    for number, scene in enumerate(scenes):
        assert wrong(scene, known_channel=trained_channel(scenes[number - 1])) <= plain[number]
    assert wrong(scenes[1], first_sample=0) == ours[1]


@pytest.mark.skipif("GRANTFREE_TRIALS" not in os.environ, reason="takes minutes")
def test_every_published_miss_rate(tmp_path):
    def point(row):
        return tuple(float(row[name]) for name in ["antennas", "lambda", "snr_db", "false_alarm"])

    subprocess.run(check=True, stdout=subprocess.DEVNULL, args=command(
        "grantfree-simulate", "--antennas", "32,64", "--lambda", "0.3,0.5,0.7,0.9",
        "--snr-db", "-20,-6.67,6.67,20", "--detector", "lmmse-full-csi,lmmse,ml",
        "--trials", os.environ["GRANTFREE_TRIALS"], "--output", tmp_path / "ours.csv"))
    published = {point(row): row for row in read_csv(DATA / "published_miss_rates.csv")}
    gaps, outside = [], []
    for row in read_csv(tmp_path / "ours.csv"):
        theirs = float(published[point(row)][row["detector"].replace("-", "_")])
        if theirs > 1e-3:
            gaps.append(abs(float(row["miss_rate"]) / theirs - 1))
            if gaps[-1] > 0.15 and not float(row["miss_low"]) <= theirs <= float(row["miss_high"]):
                outside.append((row["detector"], point(row), row["miss_rate"], theirs))
    print(f"{len(gaps)} figures; median gap {np.median(gaps):.1%}, largest {max(gaps):.1%}")
    assert gaps and not outside
