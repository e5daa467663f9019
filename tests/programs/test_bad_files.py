"""A scene that cannot be used gets a message with the cause and the remedy."""

import io
import pickle
import struct
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
from support import (K, for_matlab, make_scene, needs_octave, octave, refusal, save_npz, save_v73)


def complaint(path):
    message = refusal("grantfree-detect", path)
    assert path.name in message and message.count("\n") == 1, message
    return message


def with_nan(values):
    values = values.copy()
    values.flat[-1] = np.nan
    return values


@pytest.mark.parametrize("name, change, words", [
    ("pilots", np.transpose, "; transpose pilots ("),
    ("known_channel", np.transpose, "; transpose known_channel ("),
    ("received", lambda x: x.transpose(0, 2, 1), "; transpose received ("),
    ("received", lambda x: x.transpose(1, 2, 0), "permute the axes of received"),
    ("received", np.ravel, "reshape"),
    ("true_gamma", np.transpose, "transpose it"),
    ("uncertainty", lambda x: x[:5], "uncertainty: expected one value or 12 x 1"),
    ("uncertainty", lambda x: x * 1j, "uncertainty: expected real"),
    ("noise_variance", np.negative, "noise_variance: expected a finite value above 0"),
    ("pilots", with_nan, "pilots: expected finite"),
    ("true_gamma", with_nan, "true_gamma: expected finite"),
    ("pilots", lambda x: x[:, :0], "pilots: it is empty"),
    ("pilots", lambda x: None, "'pilots' or 'S' is missing; the scene holds 'known_channel'"),
    ("pilots", lambda x: x.astype(object), "pilots: it is a pickled Python object; save a plain"),
    ("pilots", lambda x: x.astype(str), ".astype(complex)"),
    ("pilots", lambda x: x.view([("gain", "f8"), ("phase", "f8")]), "structured array"),
    ("antennas_per_point", lambda x: [4, 4], "antennas_per_point: expected a sum of 6"),
    ("antennas_per_point", lambda x: [1.5, 4.5], "whole numbers"),
])
def test_bad_variable(tmp_path, name, change, words):
    scene = make_scene()
    assert words in complaint(save_npz(tmp_path, {**scene, name: change(scene.get(name))}))


def test_a_bad_sample_is_located(tmp_path):
    scene = make_scene()
    path = save_npz(tmp_path, {**scene, "received": with_nan(scene["received"])})
    assert "slot 2: received: expected finite" in refusal("grantfree-detect", path)


def test_wrong_kinds_of_file(tmp_path):
    path = tmp_path / "scene.npz"
    assert "no such file" in complaint(path)
    for content, words in [(b"", "empty"), (b"1,2,3\n", "save it with np.savez"),
                           (pickle.dumps(make_scene()), "pickled")]:
        path.write_bytes(content)
        assert words in complaint(path)
    np.savez(path, make_scene())
    assert "np.savez(file, pilots=S" in complaint(path)
    np.save(tmp_path / "pilots.npy", np.eye(2))
    assert "give the folder" in complaint(tmp_path / "pilots.npy")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_v73])
def test_matlab_types_that_are_not_numbers(tmp_path, save):
    scene = for_matlab(make_scene())
    for number, value in enumerate([{"a": np.array(1.0)}, "text"]):
        save(tmp_path / f"{number}.mat", {**scene, "pilots": value})
        assert "pilots: it is not a plain numeric array" in complaint(tmp_path / f"{number}.mat")


@needs_octave
def test_octave_formats_that_are_not_mat(tmp_path):
    octave("x = 1; save text.mat x; save -binary binary.mat x; save -hdf5 hdf5.mat x;"
           "save -zip zip.mat x; save -v4 v4.mat x", tmp_path)
    assert "Octave's text format" in complaint(tmp_path / "text.mat")
    for name in ["text", "binary", "hdf5", "zip", "v4"]:
        assert "save('-v7'" in complaint(tmp_path / f"{name}.mat")


WRITERS = {
    "stored.npz": lambda path: np.savez(path, **make_scene()),
    "deflated.npz": lambda path: np.savez_compressed(path, **make_scene()),
    "v5.mat": lambda path: scipy.io.savemat(path, for_matlab(make_scene())),
    "v7.mat": lambda path: scipy.io.savemat(path, for_matlab(make_scene()), do_compression=True),
    "v73.mat": lambda path: save_v73(path, for_matlab(make_scene())),
}


@pytest.mark.parametrize("name", WRITERS)
def test_truncated(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    whole = path.read_bytes()
    for size in [20, 131, len(whole) // 3, len(whole) // 2 + 1, len(whole) - 1]:
        path.write_bytes(whole[:size])
        assert "truncated" in complaint(path)


@pytest.mark.parametrize("name", ["stored.npz", "deflated.npz", "v7.mat"])
def test_a_flipped_bit_fails_the_checksum(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    assert "damaged" in complaint(path)


def npy_claiming(shape):
    file = io.BytesIO()
    header = {"descr": "<c16", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file, header)
    return file.getvalue() + bytes(64)


@pytest.mark.parametrize("shape, words", [
    ((10000, 10000), "truncated"),
    ((100000, 100000), "over the limit"),
    ((2**32, 2**32), "over the limit"),
])
def test_npy_header_claims_too_much(tmp_path, shape, words):
    (tmp_path / "pilots.npy").write_bytes(npy_claiming(shape))
    assert words in complaint(tmp_path)


def test_zip_directory_claims_too_much(tmp_path):
    path = tmp_path / "scene.npz"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("pilots.npy", npy_claiming((10000, 10000)))
        archive.filelist[0].file_size = 2 * 10**9
    assert "more than the file holds" in complaint(path)


def test_mat_header_claims_too_much(tmp_path):
    path = tmp_path / "v5.mat"
    WRITERS["v5.mat"](path)
    whole = path.read_bytes()
    for columns, words in [(K + 1, "claims more"), (10**7, "claims more"), (2**31 - 1, "limit")]:
        path.write_bytes(whole.replace(struct.pack("=2i", 5, K), struct.pack("=2i", 5, columns), 1))
        assert words in complaint(path)


def test_hdf5_dataset_claims_too_much(tmp_path):
    path = tmp_path / "v73.mat"
    WRITERS["v73.mat"](path)
    with h5py.File(path, "r+") as file:
        claimed = file.create_dataset("power", (15000, 15000), "f8", chunks=(100, 100))
        claimed.attrs["MATLAB_class"] = np.bytes_("double")
    assert "claims more than the file holds" in complaint(path)


def test_a_small_file_cannot_ask_for_a_huge_cell(tmp_path):
    scene = {"pilots": np.ones((1, 40000), "i1"), "received": np.ones((1, 40000), "i1"),
             "uncertainty": 1, "noise_variance": 1}
    assert "over the limit" in complaint(save_npz(tmp_path, scene))
