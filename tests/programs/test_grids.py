"""Resource grids, in both programs."""

import re

import numpy as np
import pytest
import scipy.io
from support import detect, read_csv, refusal, run, save_npz, succeed

CELL = "--devices 16 --antennas 8 --snr-db 15 --subcarriers 24 --active-devices 3".split()
TOLD = ["--detector", "bayes"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("grids")
    for name in ["scene.npz", "scene.mat"]:
        succeed("grantfree-simulate", *CELL, "--decode", "--packet-bytes", 9,
                "--bits-per-symbol", 4, "--trials", 4, "--save-scene", path / name)
    return path


@pytest.fixture
def scene(folder):
    return dict(np.load(folder / "scene.npz"))


def assert_all_arrive(path, *flags):
    done = run("grantfree-detect", path, "--decode", *flags)
    assert done.returncode == 0 and not done.stderr, done.stderr
    assert re.search(r"Lost packets: +0 of 12 .*\nWrong packets: 0", done.stdout)


def test_each_language_has_its_order_of_axes(folder, scene, tmp_path):
    matlab = scipy.io.loadmat(folder / "scene.mat")
    assert scene["grid"].shape == (4, 14, 24, 8) and scene["known_channel"].shape == (16, 24, 8)
    assert np.array_equal(matlab["grid"], scene["grid"].transpose(2, 1, 3, 0))
    assert np.array_equal(matlab["pilot_mask"], scene["pilot_mask"].T)
    assert np.array_equal(matlab["known_channel"], scene["known_channel"])
    assert_all_arrive(folder / "scene.npz", *TOLD)
    assert_all_arrive(folder / "scene.mat", *TOLD, "--precision", "float")
    scipy.io.savemat(tmp_path / "a.mat", {**scene, "pilot_mask": scene["pilot_mask"].T,
                                          "data_mask": scene["data_mask"].T})
    assert "NumPy's order" in refusal("grantfree-detect", tmp_path / "a.mat")


def test_known_channels_may_be_coarse_or_absent(scene, tmp_path):
    known = scene["known_channel"]
    assert_all_arrive(save_npz(tmp_path, {**scene, "known_channel": known[:, 6::12]}), *TOLD)
    assert_all_arrive(save_npz(tmp_path, {**scene, "known_channel": known.mean(1)}), *TOLD)
    cold = save_npz(tmp_path, {**scene, "known_channel": None, "uncertainty": 1})
    result = detect(cold, tmp_path, "--decode", "--track", *TOLD)
    assert np.array_equal(result["packet_bytes"], scene["true_packet_bytes"])
    assert result["tracked_channel"].shape == (16, 2, 8)


def test_equalising_gives_the_symbols_without_a_code(scene, tmp_path):
    # The format is then of no concern.
    result = detect(save_npz(tmp_path, {**scene, "packet_length": 255}), tmp_path, "--equalise",
                    *TOLD)
    assert np.array_equal(result["symbol_slot"], scene["true_packet_slot"])
    assert np.array_equal(result["symbol_device"], scene["true_packet_device"])
    levels = np.sqrt(10) * result["symbols"].view(float)
    assert levels.shape == (12, 2 * 288)
    assert np.std(levels - np.clip(2 * np.floor(levels / 2) + 1, -3, 3)) < 0.25


def test_mistakes_are_refused_with_their_cause(scene, tmp_path):
    grid, known = scene["grid"], scene["known_channel"]
    for change, words in [
            ({"grid": grid.transpose(2, 1, 3, 0)}, "MATLAB's order"),
            ({"grid": grid.T}, "reversed"),
            ({"grid": grid[:, 1:]}, "the 14 symbols and 24 subcarriers"),
            ({"known_channel": known.swapaxes(1, 2)}, "swap its last two axes"),
            ({"known_channel": known[:, :5]}, "16 x 24 x 8"),
            ({"pilots": scene["pilots"].T}, "transpose it"),
            ({"pilot_mask": None}, "pilot_mask"),
            ({"pilot_mask": 2 * scene["pilot_mask"]}, "true or false"),
            ({"subcarriers": np.fft.fftfreq(24, 1 / 24)}, "FFT order"),
            ({"max_delay": 0.1}, "got both"),
            ({"packet_length": 69}, "room for 68 bytes"),
            ({"packet_length": [3, 4]}, "packet_length"),
            ({"bits_per_symbol": 3}, "16-QAM")]:
        path = save_npz(tmp_path, {**scene, **change})
        assert words in refusal("grantfree-detect", path, "--decode")


def test_a_wrong_order_of_subcarriers_is_named_before_learning(scene, tmp_path):
    path = save_npz(tmp_path, {**scene, "grid": np.fft.ifftshift(scene["grid"], 2)})
    done = run("grantfree-detect", path, "--detector", "auto")
    assert done.returncode == 0
    assert "learnt. Likely cause: the subcarriers of grid are in FFT" in done.stderr


def test_the_genie_runs_on_a_grid(tmp_path):
    succeed("grantfree-simulate", *CELL, "--detector", "lmmse-full-csi", "--trials", 4,
            "--false-alarm", 0.1, "--output", tmp_path / "a.csv")
    assert read_csv(tmp_path / "a.csv")[0]["miss_rate"] == "0"


def test_a_study_gets_the_columns_of_its_grid_last(tmp_path):
    succeed("grantfree-simulate", *CELL, "--decode", "--detector", "ml,bayes", "--trials", 2,
            "--profile", "etu", "--false-alarm", 0.1, "--output", tmp_path / "a.csv")
    rows = read_csv(tmp_path / "a.csv")
    assert [(row["profile"], row["packets"], row["packet_loss"]) for row in rows] == [
        ("etu", "6", "0")] * 2
    assert list(rows[0]).index("subcarriers") > list(rows[0]).index("rounds")
    assert "room for" in refusal("grantfree-simulate", *CELL, "--decode", "--packet-bytes", 40)
    assert "--subcarriers" in refusal("grantfree-simulate", "--profile", "etu")
