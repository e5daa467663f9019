"""grantfree-simulate over the user's own channels."""

import numpy as np
import pytest
import scipy.io
from support import read_csv, refusal, save_npz, succeed


def channels(scale=1.0):
    generator = np.random.default_rng(1)
    known, error = generator.standard_normal((2, 60, 8, 2)) @ [1, 1j] / np.sqrt(2)
    turn = np.exp(2j * np.pi * generator.random((60, 1)))
    return {"known": scale * known, "true": scale * turn * (known + 0.3 * error)}


def saved_scene(folder, path, *flags):
    succeed("grantfree-simulate", "--channels", path, "--trials", 30, *flags,
            "--save-scene", folder / "drawn.npz")
    return np.load(folder / "drawn.npz")


@pytest.mark.parametrize("scale", [1, 1e-6])
def test_slots_use_the_true_channel_and_the_cell_the_known_one(tmp_path, scale):
    given = channels(scale)
    scene = saved_scene(tmp_path, save_npz(tmp_path, given))
    assert (scene["known_channel"] == given["known"]).all()
    noise = scene["received"] - (scene["pilots"] * scene["true_gamma"][:, None]) @ given["true"]
    assert np.mean(abs(noise) ** 2) / scene["noise_variance"] == pytest.approx(1, rel=0.1)
    assert scene["noise_variance"] / np.mean(abs(given["true"]) ** 2) == pytest.approx(0.01)
    assert np.sqrt(np.mean(scene["uncertainty"] ** 2)) / scale == pytest.approx(0.3, rel=0.1)


def test_flags_and_the_files_own_values_are_followed(tmp_path):
    known = channels()["known"]
    scipy.io.savemat(tmp_path / "c.mat", {"G": known, "lambda": 0.25, "antennas_per_point": 4})
    scene = saved_scene(tmp_path, tmp_path / "c.mat", "--devices", 20)
    assert (scene["known_channel"] == known[::3]).all()
    assert (scene["uncertainty"] == np.full((20, 2), 0.25)).all()
    level = np.sqrt((abs(known) ** 2).reshape(60, 2, 4).mean(2))
    scene = saved_scene(tmp_path, tmp_path / "c.mat", "--lambda", 0.5)
    np.testing.assert_allclose(scene["uncertainty"], 0.5 * level)


def test_a_study_records_its_channels_and_resumes_only_on_them(tmp_path):
    flags = ["--channels", save_npz(tmp_path, channels()), "--trials", 100, "--detector", "bayes",
             "--checkpoint", tmp_path / "saved", "--output", tmp_path / "out.csv"]
    succeed("grantfree-simulate", *flags)
    row = read_csv(tmp_path / "out.csv")[0]
    assert (row["devices"], row["antennas"], row["lambda"]) == ("60", "8", "file")
    assert float(row["miss_rate"]) < 0.01 and row["channels"]
    save_npz(tmp_path, channels(2))
    assert "channels=" in refusal("grantfree-simulate", *flags)


@pytest.mark.parametrize("change, flags, words", [
    ({"known": None}, "", "'known_channel' or 'known'"),
    ({"true": np.ones((8, 60))}, "", "true_channel: expected the shape"),
    ({"true": np.full((60, 8), np.nan)}, "", "true_channel: expected finite"),
    ({"known": np.full((60, 8), np.inf)}, "", "known_channel: expected finite"),
    ({"uncertainty": np.ones(7)}, "", "uncertainty"),
    ({}, "--devices 61", "at most the 60"),
    ({}, "--antennas 8", "excludes"),
])
def test_bad_channel_files_are_named(tmp_path, change, flags, words):
    path = save_npz(tmp_path, {**channels(), **change})
    assert words in refusal("grantfree-simulate", "--channels", path, *flags.split())
