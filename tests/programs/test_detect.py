"""What grantfree-detect computes and prints."""

import numpy as np
import pytest
from support import K, M, N, detect, make_scene, refusal, save_npz, succeed


def stacked(scene):
    return np.einsum("tk,km->tmk", scene["pilots"], scene["known_channel"]).reshape(-1, K)


@pytest.mark.parametrize("precision, tolerance", [("double", 1e-11), ("float", 1e-4)])
def test_lmmse_matches_numpy_with_priors_from_the_file(tmp_path, precision, tolerance):
    scene = {**make_scene(), "activity": np.linspace(0.1, 0.5, K), "power": 2}
    result = detect(save_npz(tmp_path, scene), tmp_path, "--detector", "lmmse",
                    "--precision", precision)
    matrix = stacked(scene)
    normal = matrix.conj().T @ matrix + np.diag(0.0625 / (2 * scene["activity"]))
    expected = np.linalg.solve(normal, matrix.conj().T @ scene["received"].reshape(N, -1).T).T
    snr = ((abs(scene["known_channel"]) ** 2).sum(axis=1) + M * 0.125**2) / 0.0625
    np.testing.assert_allclose(result["gamma"], expected, atol=tolerance)
    np.testing.assert_allclose(result["score"], abs(expected) * np.sqrt(snr), atol=20 * tolerance)
    assert (result["active"] == (abs(expected) >= np.sqrt(2) / 2)).all()


@pytest.mark.parametrize("detector", ["ml", "bayes", "lmmse", "zf"])
def test_an_easy_scene_is_detected(tmp_path, detector):
    scene = make_scene()
    result = detect(save_npz(tmp_path, scene), tmp_path, "--detector", detector)
    assert result["active"].dtype == bool
    assert (result["active"] == (scene["true_gamma"] != 0)).all()


def test_each_flag_changes_the_result(tmp_path):
    path = save_npz(tmp_path, make_scene())
    choices = [
        "", "--sweeps 1", "--init zero", "--init mf", "--init zf", "--order random",
        "--order random --seed 2", "--tolerance 0.05", "--detector mf", "--detector nnls",
        "--detector covariance", "--detector bayes", "--detector bayes --power-range 3",
        "--detector bayes --damping 0.5", "--detector bayes --learn-activity",
    ]
    scores = {detect(path, tmp_path, *flags.split())["score"].tobytes() for flags in choices}
    assert len(scores) == len(choices)


def test_the_summary_gives_sizes_devices_and_errors(tmp_path):
    scene = make_scene()
    text = succeed("grantfree-detect", save_npz(tmp_path, scene))
    assert "12 devices, 6 antennas, 5 pilot symbols, 3 slots" in text
    assert "ms per slot" in text
    assert f"0 of {np.count_nonzero(scene['true_gamma'])} active devices" in text
    listed = [line.split() for line in text.splitlines() if line.startswith("     ")]
    assert [int(row[0]) for row in listed] == list(np.flatnonzero(scene["true_gamma"][0]))
    for device, amplitude, phase, _ in listed:
        estimate = float(amplitude) * np.exp(1j * float(phase))
        assert abs(estimate - scene["true_gamma"][0, int(device)]) < 0.3


def test_one_slot_gives_one_row(tmp_path):
    scene = make_scene()
    every = detect(save_npz(tmp_path, scene), tmp_path)
    single = {**scene, "received": scene["received"][1], "true_gamma": scene["true_gamma"][1]}
    one = detect(save_npz(tmp_path, single), tmp_path)
    assert {name: array.shape for name, array in one.items()} == {
        "gamma": (1, K), "score": (1, K), "active": (1, K), "misfit": (1, 1)}
    np.testing.assert_allclose(one["gamma"], every["gamma"][1:2], atol=1e-10)


def test_without_a_known_channel_ml_is_covariance_ml(tmp_path):
    scene = make_scene()
    expected = detect(save_npz(tmp_path, scene), tmp_path, "--detector", "covariance")
    gain = (abs(scene["known_channel"]) ** 2).mean(axis=1) + 0.125**2
    blind = {**scene, "known_channel": None, "uncertainty": np.sqrt(gain)}
    np.testing.assert_allclose(detect(save_npz(tmp_path, blind), tmp_path)["gamma"],
                               expected["gamma"], atol=1e-9)


@pytest.mark.parametrize("points", [[2, 4], 3])
def test_an_array_split_into_points_gives_the_same(tmp_path, points):
    scene = make_scene()
    expected = detect(save_npz(tmp_path, scene), tmp_path)
    split = {**scene, "antennas_per_point": points, "uncertainty": np.full((K, 2), 0.125),
             "noise_variance": [0.0625, 0.0625]}
    path = save_npz(tmp_path, split)
    assert "at 2 points" in succeed("grantfree-detect", path)
    np.testing.assert_allclose(detect(path, tmp_path)["gamma"], expected["gamma"], atol=1e-9)
    nearest = detect(path, tmp_path, "--strongest-points", 1)
    assert abs(nearest["gamma"] - expected["gamma"]).max() > 1e-3


def test_a_threshold_is_applied_to_the_score(tmp_path):
    result = detect(save_npz(tmp_path, make_scene()), tmp_path, "--threshold", 0.3)
    assert (result["active"] == (result["score"] >= 0.3)).all()
    assert result["active"].sum() > np.count_nonzero(make_scene()["true_gamma"])


@pytest.mark.parametrize("detector", ["ml", "bayes"])
def test_a_calibrated_threshold_holds_on_fresh_slots(tmp_path, detector):
    path = tmp_path / "drawn.npz"
    succeed("grantfree-simulate", "--devices", 40, "--antennas", 6, "--pilot-length", 5,
            "--trials", 2500, "--seed", 77, "--save-scene", path)
    result = detect(path, tmp_path, "--detector", detector, "--false-alarm", 0.01)
    assert 0.008 < result["active"][np.load(path)["true_gamma"] == 0].mean() < 0.0125


@pytest.mark.parametrize("flags, words", [
    ("--detector best", "--detector"),
    ("--sweeps -1", "--sweeps"),
    ("--tolerance nan", "--tolerance"),
    ("--false-alarm 1", "--false-alarm"),
    ("--threshold 1 --false-alarm 0.1", "excludes"),
    ("--threads -2", "--threads"),
    ("--detector bayes --sweeps 0", "sweeps"),
    ("--output result.txt", ".npz, .mat, .csv"),
])
def test_bad_flags_are_named(tmp_path, flags, words):
    assert words in refusal("grantfree-detect", save_npz(tmp_path, make_scene()), *flags.split())
