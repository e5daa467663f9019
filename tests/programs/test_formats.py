"""Scenes as people really save them. Each must give the clean file's result."""

import numpy as np
import pytest
import scipy.io
from support import (detect, for_matlab, make_scene, needs_octave, octave, save_npz, save_v73,
                     succeed)

SHORT = {"pilots": "S", "known_channel": "G", "uncertainty": "lambda",
         "noise_variance": "sigma2", "received": "Y"}


def each(change):
    return lambda scene: {name: change(value) for name, value in scene.items()}


def one(name, change):
    return lambda scene: {**scene, name: change(scene[name])}


VARIANTS = {
    "clean": dict,
    "Fortran order": each(np.asfortranarray),
    "single precision": each(lambda x: x.astype("c8" if np.iscomplexobj(x) else "f4")),
    "big-endian": each(lambda x: x.astype(x.dtype.newbyteorder(">"))),
    "all complex": each(lambda x: x.astype(complex)),
    "real pilots": one("pilots", np.real),
    "int8 pilots": one("pilots", lambda x: x.real.astype("i1")),
    "int64 pilots": one("pilots", lambda x: x.real.astype("i8")),
    "big-endian int16 pilots": one("pilots", lambda x: x.real.astype(">i2")),
    "column": one("uncertainty", lambda x: x[:, None]),
    "row": one("uncertainty", lambda x: x[None, :]),
    "0-d uncertainty": one("uncertainty", lambda x: np.array(x[0])),
    "1 x 1 noise": one("noise_variance", lambda x: x.reshape(1, 1)),
    "logical truth": one("true_gamma", lambda x: x != 0),
    "short names": lambda scene: {SHORT.get(name, name): value for name, value in scene.items()},
    "lam": lambda scene: {name.replace("uncertainty", "lam"): scene[name] for name in scene},
    "other variables": lambda scene: {**scene, "note": "hello", "setup": {"seed": np.array(1.0)}},
}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    path = save_npz(folder, make_scene())
    return detect(path, folder)["gamma"], error_lines(succeed("grantfree-detect", path))


def error_lines(summary):
    return summary[summary.index("Missed:"):]


def check(path, folder, clean):
    summary = succeed("grantfree-detect", path, "--output", folder / "result.npz")
    np.testing.assert_array_equal(np.load(folder / "result.npz")["gamma"], clean[0])
    assert error_lines(summary) == clean[1]


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(tmp_path, clean, variant, save):
    save(tmp_path / "scene.npz", **VARIANTS[variant](make_scene()))
    check(tmp_path / "scene.npz", tmp_path, clean)


@pytest.mark.parametrize("version", [(1, 0), (2, 0), (3, 0)])
def test_npy_folder(tmp_path, clean, version):
    folder = tmp_path / "my scène"
    folder.mkdir()
    (folder / "README.txt").write_text("not an array")
    for name, value in make_scene().items():
        with open(folder / (name + (".NPY" if name == "pilots" else ".npy")), "wb") as file:
            np.lib.format.write_array(file, value, version)
    check(folder, tmp_path, clean)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("compressed", [False, True])
def test_scipy_mat(tmp_path, clean, variant, compressed):
    scene = VARIANTS[variant](for_matlab(make_scene()))
    scipy.io.savemat(tmp_path / "scene.mat", scene, do_compression=compressed)
    check(tmp_path / "scene.mat", tmp_path, clean)


@pytest.mark.parametrize("variant", [name for name in VARIANTS if "big-endian" not in name])
def test_v73_mat(tmp_path, clean, variant):
    save_v73(tmp_path / "scene.mat", VARIANTS[variant](for_matlab(make_scene())))
    check(tmp_path / "scene.mat", tmp_path, clean)


@needs_octave
def test_octave_mat(tmp_path, clean):
    scipy.io.savemat(tmp_path / "in.mat", for_matlab(make_scene()))
    octave("""load in.mat; save -v6 v6.mat; save -v7 v7.mat;
              S = int8(pilots); G = single(known_channel); Y = single(received);
              lambda = uncertainty'; sigma2 = noise_variance; true_gamma = true_gamma != 0;
              note = {'a', 1}; eye_ = speye(3);
              save -v7 short.mat note eye_ S G Y lambda sigma2 true_gamma""", tmp_path)
    for name in ["v6.mat", "v7.mat", "short.mat"]:
        check(tmp_path / name, tmp_path, clean)


@pytest.mark.parametrize("name", ["SCENE.NPZ", "mesure d'été 1.npz", "no extension"])
def test_npz_names(tmp_path, clean, name):
    check(save_npz(tmp_path, make_scene(), name), tmp_path, clean)


@pytest.mark.parametrize("name", ["SCENE.MAT", "mesure d'été 1.mat"])
@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
def test_mat_names(tmp_path, clean, name, save):
    save(tmp_path / "scene.mat", for_matlab(make_scene()))
    check((tmp_path / "scene.mat").rename(tmp_path / name), tmp_path, clean)
