"""Long recordings are read in pieces, with the results of short ones."""

import os
import pty
import subprocess

import h5py
import numpy as np
import pytest
import scipy.io
from support import (command, detect, for_matlab, peak_megabytes, refusal, save_npz, save_v73,
                     succeed)

N = 4300


def long_scene(devices, antennas, length):
    generator = np.random.default_rng(1)

    def values(*shape):
        return generator.integers(-9, 10, shape) + 1j * generator.integers(-9, 10, shape)

    return {"pilots": values(length, devices), "known_channel": values(devices, antennas),
            "uncertainty": 0.5, "noise_variance": 2.0, "received": values(N, length, antennas),
            "true_gamma": (generator.random((N, devices)) < 0.1) * 1.0}


@pytest.fixture(scope="module")
def scene():
    """Its samples are above the 2^20 values from which pieces are used."""
    return long_scene(12, 50, 5)


@pytest.fixture(scope="module")
def crowd():
    """Likewise its true_gamma and its results."""
    return long_scene(256, 3, 2)


def matched_filter(scene):
    pilots, known = scene["pilots"], scene["known_channel"]
    energy = np.sum(abs(pilots) ** 2, 0) * np.sum(abs(known) ** 2, 1)
    stacked = (pilots[:, None, :] * known.T).reshape(-1, len(known)).conj()
    return scene["received"].reshape(N, -1) @ stacked / (energy + 20)


def save_hdf5(path, scene, **options):
    with h5py.File(path, "w") as file:
        for name, value in scene.items():
            file.create_dataset(name, data=value, **(options if np.ndim(value) > 1 else {}))


def save_folder(path, scene):
    path.mkdir()
    for name, value in scene.items():
        np.save(path / name, value)


def with_samples(scene, change):
    return {**scene, "received": change(scene["received"])}


WRITERS = {
    "plain.npz": lambda path, s: np.savez(path, **s),
    "compressed.npz": lambda path, s: np.savez_compressed(
        path, **with_samples(s, lambda y: y.astype(">c8"))),
    "fortran.npz": lambda path, s: np.savez(path, **with_samples(s, np.asfortranarray)),
    "folder": save_folder,
    "v5.mat": lambda path, s: scipy.io.savemat(path, for_matlab(s)),
    "v7.mat": lambda path, s: scipy.io.savemat(path, for_matlab(s), do_compression=True),
    "struct.mat": lambda path, s: scipy.io.savemat(path, {"s": for_matlab(s)}, do_compression=True),
    "v73.mat": lambda path, s: save_v73(path, for_matlab(s)),
    "plain.h5": save_hdf5,
    "chunked.h5": lambda path, s: save_hdf5(path, s, chunks=True, compression="gzip"),
    "julia.h5": lambda path, s: save_hdf5(
        path, {name: np.transpose(value) for name, value in for_matlab(s).items()}),
}


@pytest.mark.parametrize("name, kind", [(name, "scene") for name in WRITERS] + [
    (name, "crowd") for name in ["plain.npz", "v5.mat", "plain.h5"]])
def test_every_format_is_read_in_order(tmp_path, request, name, kind):
    scene = request.getfixturevalue(kind)
    WRITERS[name](tmp_path / name, scene)
    printed = succeed("grantfree-detect", tmp_path / name, "--detector", "mf", "--threshold", 1,
                      "--output", tmp_path / "result.npz")
    result = np.load(tmp_path / "result.npz")
    np.testing.assert_allclose(result["gamma"], matched_filter(scene), atol=1e-12)
    truth = scene["true_gamma"] != 0
    assert f" {np.sum(truth & ~result['active'])} of {truth.sum()} active" in printed


@pytest.mark.parametrize("version", ["5", "7.3"])
def test_long_results_are_written_in_order(tmp_path, crowd, version):
    succeed("grantfree-detect", save_npz(tmp_path, crowd), "--detector", "mf", "--threshold", 1,
            "--output", tmp_path / "result.mat", "--mat-version", version)
    gamma = (scipy.io.loadmat(tmp_path / "result.mat")["gamma"].T if version == "5"
             else h5py.File(tmp_path / "result.mat")["gamma"][:].view(complex))
    np.testing.assert_allclose(gamma, matched_filter(crowd), atol=1e-12)


@pytest.mark.parametrize("name", ["plain.npz", "v7.mat"])
def test_damage_near_the_end_leaves_no_result(tmp_path, scene, name):
    path = tmp_path / name
    WRITERS[name](path, {key: scene[key] * 1.1 for key in scene} | {"true_gamma": np.ones(12)})
    damaged = bytearray(path.read_bytes())
    damaged[-9000] ^= 1
    path.write_bytes(damaged)
    message = refusal("grantfree-detect", path, "--detector", "mf", "--output", tmp_path / "r.npz")
    assert f"{name}: received" in message and "damaged" in message
    assert os.listdir(tmp_path) == [name]


def test_late_faults_are_named(tmp_path, scene):
    received = scene["received"].real.astype(complex)
    path = save_npz(tmp_path, {**scene, "received": received})
    assert "it is real" in refusal("grantfree-detect", path)
    received[-1, -1, -1] = 1j
    path = save_npz(tmp_path, {**scene, "received": received})
    assert len(detect(path, tmp_path, "--detector", "mf")["gamma"]) == N
    received[4000, 1, 2] = np.nan
    path = save_npz(tmp_path, {**scene, "received": received})
    assert "slot 4000: received" in refusal("grantfree-detect", path, "--detector", "mf")


@pytest.mark.parametrize("name", ["plain.npz", "v5.mat", "plain.h5"])
def test_memory_follows_the_results_and_not_the_samples(tmp_path, name):
    def peak(slots):
        WRITERS[name](tmp_path / name, {
            "pilots": np.ones((10, 2)), "known_channel": np.ones((2, 100)), "uncertainty": 0.5,
            "noise_variance": 1.0, "received": np.ones((slots, 10, 100), np.int8),
            "true_gamma": np.ones((slots, 2))})
        return peak_megabytes(tmp_path / name)

    assert peak(12000) - peak(2000) < 16  # the samples are 160 MB more


def on_a_terminal(*arguments):
    """What stderr shows until a bar appears."""
    ours, theirs = pty.openpty()
    with subprocess.Popen(command("grantfree-detect", *arguments), stderr=theirs,
                          stdout=subprocess.DEVNULL) as run:
        os.close(theirs)
        try:
            shown = b""
            while b"left" not in shown:
                shown += os.read(ours, 1000)
            return shown.decode()
        finally:
            run.kill()
            os.close(ours)


def test_a_terminal_gets_a_progress_bar(tmp_path, scene):
    slow = ["--sweeps", 3000, "--tolerance", 0]
    path = save_npz(tmp_path, scene)
    assert "Detecting [" in on_a_terminal(path, *slow)
    assert "Tracking [" in on_a_terminal(path, "--track", *slow)
    path = save_npz(tmp_path, {**scene, "received": scene["received"][0], "true_gamma": None})
    assert "Calibrating [" in on_a_terminal(path, "--false-alarm", 0.001, *slow)
