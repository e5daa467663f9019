"""5G NR's PUSCH, in both programs."""

import re

import numpy as np
import pytest
from support import read_csv, refusal, run, save_npz, succeed

CELL = "--mcs 3 --devices 12 --antennas 8 --snr-db 5 --active-devices 3".split()
TOLD = ["--detector", "bayes"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("nr")
    for name in ["scene.npz", "scene.mat"]:
        succeed("grantfree-simulate", *CELL, "--trials", 6, "--save-scene", path / name)
    return path


@pytest.fixture
def scene(folder):
    return dict(np.load(folder / "scene.npz"))


def warnings_of(path, *flags, lost=0):
    done = run("grantfree-detect", path, "--decode", *flags)
    assert done.returncode == 0, done.stderr
    assert re.search(rf"Lost packets: +{lost} of 18 .*\nWrong packets: 0", done.stdout)
    return done.stderr


def test_a_scene_has_the_standards_settings_in_place_of_pilots(folder, scene, tmp_path):
    assert not {"pilots", "pilot_mask", "packet_length"} & scene.keys()
    assert list(scene["slot_number"]) == [0, 1, 2, 3, 4, 5]
    assert scene["true_packet_bytes"].shape == (18, 17)
    assert not warnings_of(folder / "scene.mat", *TOLD, "--precision", "float", "--threads", 2)
    assert not warnings_of(save_npz(tmp_path, {**scene, "blocks": None}), *TOLD, "--track")


def test_what_is_not_supported_is_refused_by_name(scene, tmp_path):
    for change, words in [
            ({"transform_precoding": True}, "transform precoding"),
            ({"num_layers": 2}, "more layers"),
            ({"dmrs_type": 2}, "other DMRS types"),
            ({"mcs": 16, "blocks": 12}, "base graph 1"),
            ({"mcs": 2.5}, "whole numbers"),
            ({"grid": scene["grid"][:, :12]}, "PUSCH's 14 symbols"),
            ({"port": scene["port"][1:]}, "one for each of the 12 devices"),
            ({"data_scrambling_id": None}, "data_scrambling_id"),
            ({"slot_number": None}, "slot_number"),
            ({"slot_number": [0, 1]}, "one for each of the 6 slots"),
            ({"slot_number": -1}, "counts from 0"),
            ({"subcarriers": np.fft.fftfreq(24, 1 / 24)}, "side by side"),
            ({"packet_length": 12}, "expected none beside mcs"),
            ({"pilot_mask": np.ones((14, 24))}, "expected none beside mcs")]:
        path = save_npz(tmp_path, {**scene, **change})
        assert words in refusal("grantfree-detect", path, "--decode")


def test_wrong_settings_get_a_warning_that_names_them(scene, tmp_path):
    path = save_npz(tmp_path, {**scene, "slot_number": scene["slot_number"] + 1})
    done = run("grantfree-detect", path, "--detector", "auto")
    assert done.returncode == 0 and "learnt. Likely cause: slot_number is wrong" in done.stderr
    path = save_npz(tmp_path, {**scene, "rnti": 100})
    printed = warnings_of(path, *TOLD, "--rounds", 1, lost=18)
    assert "have the same rnti" in printed and "check rnti, data_scrambling_id" in printed


def test_a_study_gets_the_columns_of_nr_last(tmp_path):
    succeed("grantfree-simulate", *CELL, "--decode", "--trials", 2, "--dmrs", "own,shared",
            "--detector", "bayes", "--false-alarm", 0.1, "--output", tmp_path / "a.csv")
    rows = read_csv(tmp_path / "a.csv")
    assert [(row["dmrs"], row["packet_bytes"], row["packet_loss"]) for row in rows] == [
        ("own", "17", "0"), ("shared", "17", "0")]
    assert list(rows[0]).index("mcs") > list(rows[0]).index("subcarriers")
    assert "whole resource blocks" in refusal("grantfree-simulate", *CELL, "--subcarriers", 20)
    assert "--mcs" in refusal("grantfree-simulate", "--dmrs", "shared")
