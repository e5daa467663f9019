"""Output opens in the real readers, and appears whole or not at all."""

import os
import resource

import h5py
import numpy as np
import pytest
import scipy.io
from support import (K, N, detect, make_scene, needs_octave, octave, read_csv, refusal, save_npz,
                     succeed)


@pytest.fixture
def scene(tmp_path):
    return save_npz(tmp_path, make_scene())


def write(scene, name, *flags):
    succeed("grantfree-detect", scene, "--output", scene.parent / name, *flags)
    return scene.parent / name


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("version", ["5", "7"])
def test_scipy_opens_mat(scene, version):
    result = scipy.io.loadmat(write(scene, "RÉSULTAT 1.MAT", "--mat-version", version))
    for name, expected in detect(scene, scene.parent).items():
        np.testing.assert_array_equal(result[name], expected.T)


def test_h5py_opens_v73(scene):
    expected = detect(scene, scene.parent)
    with h5py.File(write(scene, "result.mat", "--mat-version", "7.3")) as file:
        np.testing.assert_array_equal(file["gamma"][:].view(complex), expected["gamma"])
        np.testing.assert_array_equal(file["active"][:], expected["active"])
        assert file["active"].attrs["MATLAB_class"] == b"logical"


@needs_octave
def test_octave_opens_mat(scene):
    write(scene, "result.mat")
    octave("load result.mat; assert(islogical(active)); save -v6 back.mat", scene.parent)
    result = scipy.io.loadmat(scene.parent / "back.mat")
    np.testing.assert_array_equal(result["gamma"], detect(scene, scene.parent)["gamma"].T)


def test_csv_keeps_every_digit(scene):
    expected = detect(scene, scene.parent)
    rows = read_csv(write(scene, "result.csv"))
    assert len(rows) == N * K
    for row in rows:
        at = int(row["slot"]), int(row["device"])
        assert complex(float(row["gamma_real"]), float(row["gamma_imag"])) == expected["gamma"][at]
        assert float(row["score"]) == expected["score"][at]
        assert int(row["active"]) == expected["active"][at]


def test_a_folder_gets_the_new_files_and_keeps_its_own(scene):
    folder = write(scene, "out", "--detector", "robust")
    (folder / "notes.txt").write_text("mine")
    identity = folder.stat().st_ino
    succeed("grantfree-detect", scene, "--output", ".", cwd=folder)
    expected = detect(scene, scene.parent)
    assert set(os.listdir(folder)) == {f"{name}.npy" for name in expected} | {"notes.txt"}
    for name in expected:
        np.testing.assert_array_equal(np.load(folder / f"{name}.npy"), expected[name])
    assert folder.stat().st_ino == identity


@pytest.mark.parametrize("name, version", [
    ("out.npz", "7"), ("out.csv", "7"), ("out", "7"),
    ("out.mat", "5"), ("out.mat", "7"), ("out.mat", "7.3"),
])
@pytest.mark.parametrize("room", [100, 6000])
def test_a_full_disk_leaves_the_old_output(tmp_path, name, version, room):
    scene = save_npz(tmp_path, make_scene(100))
    output = write(scene, name, "--detector", "mf")
    before = snapshot(tmp_path)
    message = refusal("grantfree-detect", scene, "--output", output, "--mat-version", version,
                      preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)))
    assert f"cannot write {output}" in message
    assert snapshot(tmp_path) == before


def test_unwritable_places(scene):
    (scene.parent / "folder.npz").mkdir()
    for output, words in [(scene.parent / "missing" / "out.npz", "No such file"),
                          (scene / "out.npz", "Not a directory"),
                          (scene.parent / "folder.npz", "not a regular file")]:
        assert words in refusal("grantfree-detect", scene, "--output", output)


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_a_read_only_output_is_kept(scene):
    output = write(scene, "out.csv")
    output.chmod(0o444)
    assert "Permission denied" in refusal("grantfree-detect", scene, "--output", output)


def test_the_scene_is_never_overwritten(scene):
    (scene.parent / "soft.npz").symlink_to(scene)
    os.link(scene, scene.parent / "hard.npz")
    before = snapshot(scene.parent)
    for name in ["scene.npz", "./scene.npz", "soft.npz", "hard.npz"]:
        assert "overwrite the scene" in refusal("grantfree-detect", scene, "--output", name,
                                                cwd=scene.parent)
    assert snapshot(scene.parent) == before


def test_a_link_and_permissions_survive(scene):
    target = write(scene, "target.csv", "--detector", "mf")
    target.chmod(0o640)
    old = target.read_text()
    (scene.parent / "link.csv").symlink_to(target)
    assert write(scene, "link.csv").is_symlink()
    assert target.read_text() != old and target.stat().st_mode & 0o777 == 0o640
