"""Checks against the reference scenes, which cannot be distributed. Skipped without them."""

import os
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, detect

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
    result = detect(DATA / scene, tmp_path, "--detector", "bayes", "--sweeps", 8, "--tolerance", 0)
    expected = np.load(DATA / scene)["expected_log_odds"]
    assert (abs(result["score"][0] - expected) < 1e-6 * np.maximum(1, abs(expected))).all()


@pytest.mark.parametrize("detector, expected", [
    ("lmmse", [0.179, 0.565, 0.904]),
    ("ml", [0.050, 0.200, 0.498]),
    ("bayes", [0.019, 0.054, 0.167]),
])
def test_measured_channels(tmp_path, detector, expected):
    scene = DATA / "measured_techtile.npz"
    score = detect(scene, tmp_path, "--detector", detector)["score"]
    active = np.load(scene)["true_gamma"] != 0
    thresholds = np.quantile(score[~active], [0.9, 0.99, 0.999])
    missed = [np.mean(score[active] <= threshold) for threshold in thresholds]
    assert missed == pytest.approx(expected, abs=0.001)
