"""The compressed-sensing detectors, and the decision by count, through the programs."""

import numpy as np
import pytest
from scipy.special import logsumexp
from support import detect, make_scene, read_csv, refusal, run, save_npz, succeed


@pytest.fixture(scope="module")
def sparse(tmp_path_factory):
    """Exactly 6 of 80 devices, without CSI."""
    path = tmp_path_factory.mktemp("sparse") / "scene.npz"
    succeed("grantfree-simulate", "--devices", 80, "--antennas", 16, "--pilot-length", 29,
            "--lambda", 1, "--activity", 0.075, "--active-devices", 6, "--pilots", "zadoff-chu",
            "--trials", 10, "--save-scene", path)
    return path


@pytest.mark.parametrize("flags", ["amp", "somp", "clmp", "somp --active-count 6",
                                   "clmp --active-count 6 --precision float", "mf --active-count 6",
                                   "ml --active-count 6"])
def test_an_easy_scene_is_found(sparse, tmp_path, flags):
    result = detect(sparse, tmp_path, "--detector", *flags.split())
    assert np.all(result["active"].sum(1) == 6) and ("diverged" in result) == (flags == "amp")
    if not flags.startswith("mf"):  # which is blind without CSI
        np.testing.assert_array_equal(result["active"], np.load(sparse)["true_gamma"] != 0)


def test_amp_follows_its_formulas(tmp_path):
    scene = make_scene(1)
    result = detect(save_npz(tmp_path, scene), tmp_path, "--detector", "amp", "--sweeps", 4,
                    "--damping", 1, "--tolerance", 0)
    norms = np.linalg.norm(scene["pilots"], axis=0)
    pilots, received = scene["pilots"] / norms, scene["received"][0]
    # The phase on a grid: its axis comes first.
    centres = np.exp(2j * np.pi * np.arange(720) / 720)[:, None, None] * (
        norms[:, None] * scene["known_channel"])
    spread = (norms * scene["uncertainty"])[:, None] ** 2
    estimate, residual = 0, received
    for _ in range(4):
        tau = np.mean(abs(residual) ** 2)
        seen = estimate + pilots.conj().T @ residual
        terms = np.sum(abs(seen) ** 2 / tau - abs(seen - centres) ** 2 / (tau + spread)
                       - np.log1p(spread / tau), 2, keepdims=True) - np.log(720 * 9)
        log_odds = logsumexp(terms, 0)
        weights = np.exp(terms - np.logaddexp(0, log_odds))
        means = centres + spread / (spread + tau) * (seen - centres)
        estimate = np.sum(weights * means, 0)
        second = np.sum(weights * (abs(means) ** 2 + spread * tau / (spread + tau)), 0)
        slope = np.mean(second - abs(estimate) ** 2) / tau
        residual = received - pilots @ estimate + len(norms) / len(received) * residual * slope
    assert not result["diverged"].any()
    np.testing.assert_allclose(result["score"][0], log_odds.ravel(), 1e-7)


def test_divergence_is_reported(sparse, tmp_path):
    scene = dict(np.load(sparse))
    scene["pilots"] += 5
    scene["received"] += 30 * scene["received"][:, :1]
    done = run("grantfree-detect", save_npz(tmp_path, scene), "--detector", "amp", "--output",
               tmp_path / "result.csv")
    assert done.returncode == 0 and "diverged in 10 of 10 slots" in done.stderr
    assert {row["diverged"] for row in read_csv(tmp_path / "result.csv")} == {"1"}


def test_counts_that_cannot_be_met_are_refused(sparse):
    assert "the 80 devices, got 81" in refusal("grantfree-detect", sparse, "--active-count", 81)
    assert "--active-count" in refusal("grantfree-detect", sparse, "--active-count", 5, "--track")
    assert "active_devices" in refusal("grantfree-simulate", "--active-devices", 501)


def test_new_columns_come_last(tmp_path):
    succeed("grantfree-simulate", "--devices", 20, "--pilots", "pool", "--trials", 4,
            "--detector", "amp,somp,clmp", "--output", tmp_path / "rates.csv")
    columns = list(read_csv(tmp_path / "rates.csv")[0])
    assert columns[40:42] == ["seed", "antenna_correlation"]
    assert columns[60:65] == ["error_shape", "channels", "active_devices", "power_levels",
                              "active_count"]
