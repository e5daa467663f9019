"""An ordinary file gives the clean file's result, and an ambiguous one a message."""

import io
import struct
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from support import (K, M, T, detect, for_matlab, make_scene, needs_octave, octave, refusal, run,
                     save_npz, save_v73, succeed)

SCENE = make_scene()
MATLAB = for_matlab(SCENE)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return score(save_npz(folder, SCENE))


def score(path):
    return detect(path, path.parent)["score"].tolist()


def without(scene, *names):
    return {name: value for name, value in scene.items() if name not in names}


def save_mat(folder, scene, **options):
    scipy.io.savemat(folder / "scene.mat", scene, **options)
    return folder / "scene.mat"


def warning(path, *flags):
    done = run("grantfree-detect", path, *flags)
    assert done.returncode == 0, done.stderr
    return done.stderr


def parts(values, axis=-1):
    return np.stack([values.real, values.imag], axis)


@pytest.mark.parametrize("compress", [False, True])
def test_the_last_copy_counts(tmp_path, clean, compress):
    with open(tmp_path / "scene.mat", "wb") as file:
        scipy.io.savemat(file, {**MATLAB, "received": 2 * MATLAB["received"], "pilots": "old"})
        scipy.io.savemat(file, {name: MATLAB[name] for name in ["received", "pilots"]},
                         do_compression=compress)
    assert score(tmp_path / "scene.mat") == clean


@needs_octave
def test_octave_appends_structs_and_sparse_matrices(tmp_path, clean):
    save_mat(tmp_path, MATLAB)
    octave("load scene.mat; good = received; received *= 2; save -v7 appended.mat;"
           "received = good; save -v7 -append appended.mat received;"
           "s = load('scene.mat'); s.note = {'a', 1}; s.true_gamma = sparse(s.true_gamma != 0);"
           "s.pilots = sparse(s.pilots); save -v7 struct.mat s", tmp_path)
    assert score(tmp_path / "appended.mat") == score(tmp_path / "struct.mat") == clean


def test_variables_after_the_nameless_block(tmp_path, clean):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    nameless = zlib.compress(element(14, element(6, struct.pack("<II", 9, 0)) + element(
        5, struct.pack("<ii", 1, 8)) + element(1, b"") + element(2, bytes(8))))
    path = tmp_path / "scene.mat"

    def save(scene):
        file = io.BytesIO()
        scipy.io.savemat(file, scene)
        whole = file.getvalue()
        path.write_bytes(whole[:116] + struct.pack("<Q", 128) + whole[124:128]
                         + struct.pack("<II", 15, len(nameless)) + nameless + whole[128:])
        return path

    assert score(save(MATLAB)) == clean
    assert "''" not in refusal("grantfree-detect", save(without(MATLAB, "pilots")))


@pytest.mark.parametrize("old, new", [
    ("known_channel", "g"), ("known_channel", "Known_channel"), ("pilots", "s"), ("received", "y"),
    ("noise_variance", "Sigma2"),
])
def test_names_in_any_case(tmp_path, clean, old, new):
    path = save_npz(tmp_path, {**without(SCENE, old), new: SCENE[old]})
    assert score(path) == clean and f"'{new}' is taken as {old}" in warning(path)


@pytest.mark.parametrize("name", ["H", "G_hat"])
def test_an_unused_channel_is_named(tmp_path, name):
    scene = without(SCENE, "known_channel")
    assert "no known_channel" not in warning(save_npz(tmp_path, scene))
    for path in [save_npz(tmp_path, {**scene, name: SCENE["known_channel"]}),
                 save_mat(tmp_path, {**for_matlab(scene), name: SCENE["known_channel"].T})]:
        assert f"of its shape: '{name}'" in warning(path)
    assert "ignored" in warning(save_npz(tmp_path, {**scene, "g": 9.81}))


def test_rival_names(tmp_path, clean):
    short = {**without(MATLAB, "uncertainty"), "lam": 0.125}
    message = refusal("grantfree-detect", save_mat(tmp_path, {**short, "lambda": 0.0857}))
    assert "'lam' and 'lambda' could each be uncertainty" in message
    assert score(save_mat(tmp_path, {**short, "lambda": 0.125})) == clean
    assert score(save_mat(tmp_path, {**MATLAB, "lambda": 0.0857, "S": {"note": 1.0}})) == clean
    assert "'a' and 'b' each hold" in refusal("grantfree-detect",
                                              save_mat(tmp_path, {"a": MATLAB, "b": MATLAB}))


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
def test_a_scene_inside_a_struct(tmp_path, clean, save):
    save(tmp_path / "scene.mat", {"S": {**MATLAB, "note": "text"}, "other": {"a": np.ones(2)}})
    assert score(tmp_path / "scene.mat") == clean


@pytest.mark.parametrize("changes", [
    {"true_gamma": scipy.sparse.csc_matrix(MATLAB["true_gamma"] != 0)},
    {"known_channel": scipy.sparse.csc_matrix(SCENE["known_channel"])},
    {"known_channel": SCENE["known_channel"][:, :, None],
     "received": MATLAB["received"][..., None]},
    {"uncertainty": 0.125 * np.eye(K)},
    {"uncertainty": np.full((K, 3), 0.125)},
    {"noise_variance": np.full(M, 0.0625)},
])
def test_forms_with_one_meaning(tmp_path, clean, changes):
    assert score(save_mat(tmp_path, {**MATLAB, **changes})) == clean


def test_noise_for_each_antenna_of_several_points(tmp_path):
    scene = {**SCENE, "antennas_per_point": [2, 4], "noise_variance": [0.05, 0.1]}
    expected = score(save_npz(tmp_path, scene))
    scene["noise_variance"] = [0.05] * 2 + [0.1] * 4
    assert score(save_npz(tmp_path, scene)) == expected


def test_half_floats_and_pairs_of_integers(tmp_path, clean):
    pairs = (1024 * parts(SCENE["known_channel"])).astype(">i2")
    scene = {**SCENE, "pilots": (SCENE["pilots"].real / 1024).astype("f2"), "uncertainty": 128,
             "known_channel": pairs.view([("re", ">i2"), ("im", ">i2")])[..., 0]}
    result = detect(save_npz(tmp_path, scene), tmp_path)
    assert np.allclose(result["gamma"], detect(save_npz(tmp_path, SCENE), tmp_path)["gamma"])


@pytest.mark.parametrize("changes, words", [
    ({"received": SCENE["received"].real}, "must be complex"),
    ({"received": parts(SCENE["received"][0], 0)}, "I + 1j * Q"),
    ({"received": parts(SCENE["received"])}, "I + 1j * Q"),
    ({"received": parts(SCENE["received"]).astype("<i2").view("<i4")[..., 0]}, "unpacking"),
    ({name: parts(SCENE[name]) for name in ["pilots", "known_channel", "received"]}, "combine"),
    ({"noise_variance": np.linspace(0.1, 0.2, M)}, "give their mean, or give antennas_per_point"),
    ({"uncertainty": np.tile([0.1, 0.2, 0.3], (K, 1))}, "give antennas_per_point"),
])
def test_forms_that_need_a_remedy(tmp_path, changes, words):
    assert words in refusal("grantfree-detect", save_npz(tmp_path, {**SCENE, **changes}))


def test_numpy_slots_in_a_mat_file(tmp_path):
    scene = without(make_scene(M), "true_gamma")
    assert "permute(Y, [2 3 1])" in refusal("grantfree-detect", save_mat(tmp_path, scene))


def test_equal_sizes_that_hide_numpy_slots_in_a_mat_file(tmp_path):
    scene = drawn(tmp_path, "--devices", 40, "--antennas", 12, "--pilot-length", 20, "--lambda", 1)
    assert warning(tmp_path / "drawn.npz") == ""
    path = save_mat(tmp_path, without(scene, "known_channel", "true_gamma", "antennas_per_point"))
    assert "received may be transposed" in warning(path)


@pytest.mark.parametrize("detector", ["ml", "bayes"])
def test_a_swap_that_only_the_slots_together_show(tmp_path, detector):
    succeed("grantfree-simulate", "--devices", 24, "--antennas", 12, "--pilot-length", 5,
            "--lambda", 1, "--trials", 5, "--save-scene", tmp_path / "drawn.npz")
    assert warning(tmp_path / "drawn.npz", "--detector", detector) == ""
    scene = without(np.load(tmp_path / "drawn.npz"), "known_channel", "true_gamma",
                    "antennas_per_point")
    assert "may be transposed" in warning(save_mat(tmp_path, scene), "--detector", detector)


def replace_in_v73(folder, name, make):
    save_v73(folder / "scene.mat", MATLAB)
    with h5py.File(folder / "scene.mat", "r+") as file:
        del file[name]
        make(file)
    return folder / "scene.mat"


def test_datasets_that_h5py_wrote(tmp_path, clean):
    def received(file):
        file["received"] = MATLAB["received"].T
        file["received"].attrs.update({"MATLAB_class": "double", "MATLAB_empty": 0})
        del file["true_gamma"], file["pilots"]
        file["true_gamma"] = MATLAB["true_gamma"].T != 0
        sparse = scipy.sparse.csc_matrix(SCENE["pilots"].real)
        group = file.create_group("pilots")
        group.update({"data": sparse.data, "ir": sparse.indices, "jc": sparse.indptr})
        group.attrs["MATLAB_sparse"] = T

    path = replace_in_v73(tmp_path, "received", received)
    assert score(path) == clean
    assert f"of {(SCENE['true_gamma'] != 0).sum()} active" in succeed("grantfree-detect", path)


@pytest.mark.parametrize("scene", [SCENE, {k: v.T for k, v in MATLAB.items()}],
                         ids=["h5py", "Julia"])
def test_plain_hdf5(tmp_path, clean, scene):
    with h5py.File(tmp_path / "scene.h5", "w") as file:
        file.update(scene)
    assert score(tmp_path / "scene.h5") == clean


def test_hdf5_that_cannot_be_read_names_the_cause(tmp_path):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["value"] = 0.125
    np.full(K, 0.125).tofile(tmp_path / "raw")
    for make, words in [
        (lambda f: f.update(uncertainty=h5py.ExternalLink(tmp_path / "other.h5", "value")), "link"),
        (lambda f: f.create_dataset("uncertainty", (K,), "f8", external=tmp_path / "raw"), "store"),
        (lambda f: f.create_dataset("uncertainty", data=np.ones(999), compression="lzf"), "'lzf'"),
    ]:
        message = refusal("grantfree-detect", replace_in_v73(tmp_path, "uncertainty", make))
        assert "uncertainty: " in message and words in message
    with h5py.File(tmp_path / "scene.mat", "r+"):
        assert "locked" in refusal("grantfree-detect", tmp_path / "scene.mat")


def drawn(folder, *flags):
    succeed("grantfree-simulate", "--trials", 20, *flags, "--save-scene", folder / "drawn.npz")
    return dict(np.load(folder / "drawn.npz"))


def test_doubtful_priors_and_axes_are_said(tmp_path):
    scene = drawn(tmp_path, "--devices", 48, "--antennas", 48)
    assert warning(tmp_path / "drawn.npz", "--detector", "bayes") == ""
    for changes, words in [({"activity": 1}, "only 0 and 1"),
                           ({"activity": scene["true_gamma"][0] != 0}, "only 0 and 1"),
                           ({"power": 23.0}, "not in dB"),
                           ({"known_channel": scene["known_channel"].T}, "may be transposed")]:
        assert words in warning(save_npz(tmp_path, {**scene, **changes}), "--detector", "bayes")
    text = succeed("grantfree-detect", save_npz(tmp_path, {**scene, "power": 23.0}))
    assert "activity 0.1, power 23" in text


@pytest.mark.parametrize("flags, words", [
    (["--points", 1], "gains differ"),
    (["--devices", 5000, "--activity", 0.01], "too many devices"),
])
def test_a_cell_that_does_not_suit_ml_is_said(tmp_path, flags, words):
    drawn(tmp_path, *flags)
    assert words in warning(tmp_path / "drawn.npz")
