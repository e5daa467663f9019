"""HDF5 files as recorders leave them."""

import subprocess
import sys

import h5py
import numpy as np
import pytest
from support import K, ROOT, detect, make_scene, refusal, run, save_npz

SCENE = make_scene()
RECORDER = """
import sys, h5py, numpy as np
scene, file = np.load(sys.argv[1]), h5py.File(sys.argv[2], "w", libver="latest")
file.update({name: values for name, values in scene.items() if name != "received"})
received = scene["received"]
slots = file.create_dataset("received", data=received[:1], maxshape=(None, *received.shape[1:]))
if sys.argv[3] == "swmr":
    file.swmr_mode = True
slots.resize(len(received), axis=0)
slots[:] = received
file.flush()
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return detect(save_npz(folder, SCENE), folder)["score"].tolist()


def score(path):
    return detect(path, path.parent)["score"].tolist()


def written(folder, changes={}, **options):
    with h5py.File(folder / "scene.h5", "w", **options) as file:
        file.update({**SCENE, **changes})
    return folder / "scene.h5"


@pytest.mark.parametrize("size", [512, 4096])
def test_a_user_block(tmp_path, clean, size):
    path = written(tmp_path, userblock_size=size)
    with open(path, "r+b") as file:
        file.write(b"# name: recorder 7")
    assert score(path) == clean


@pytest.mark.parametrize("fields", [
    [("real", "f8"), ("imaginary", "f8")], [("Imaginary", ">f4"), ("Real", ">f4")],
    dict(names=["r", "i"], formats=["f4", "f8"], offsets=[4, 8], itemsize=24)])
def test_pairs_of_any_name_order_and_width(tmp_path, clean, fields):
    pairs = np.zeros(SCENE["received"].shape, fields)
    for name in pairs.dtype.names:
        pairs[name] = SCENE["received"].real if name[0] in "rR" else SCENE["received"].imag
    changed = dict(received=pairs, pilots=SCENE["pilots"].astype("c8"))
    assert score(written(tmp_path, changed)) == clean


def test_a_dataset_that_was_never_written_has_its_fill_value(tmp_path, clean):
    path = written(tmp_path)
    with h5py.File(path, "r+") as file:
        del file["uncertainty"]
        file.create_dataset("uncertainty", (K,), "f8", fillvalue=0.125)
        file.create_dataset("power", (K,), "f4", chunks=(5,), fillvalue=1)
    assert score(path) == clean


def test_a_group_of_5000_links(tmp_path, clean):
    path = written(tmp_path, libver="latest")
    with h5py.File(path, "r+") as file:
        file.update({f"log/{n}": h5py.SoftLink("/pilots") for n in range(5000)})
    assert score(path) == clean


@pytest.mark.parametrize("mode", ["swmr", "plain"])
def test_a_recorder_that_is_alive_and_then_dead(tmp_path, clean, mode):
    path = tmp_path / "scene.h5"
    with subprocess.Popen([sys.executable, "-c", RECORDER, save_npz(tmp_path, SCENE), path, mode],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as recorder:
        try:
            recorder.stdout.readline()
            assert score(path) == clean if mode == "swmr" else (
                "locked" in refusal("grantfree-detect", path))
        finally:
            recorder.kill()
    assert score(path) == clean if mode == "swmr" else (
        "h5clear -s" in refusal("grantfree-detect", path))


def test_the_complex_type_of_hdf5_2_is_read_or_named(tmp_path):
    """HDF5 2.2 wrote this file: one device, whose γ is j."""
    scene = ROOT / "tests/data/complex_type.h5"
    done = run("grantfree-detect", scene, "--output", tmp_path / "a.npz")
    if done.returncode == 0:
        assert np.load(tmp_path / "a.npz")["gamma"] == pytest.approx(1j, abs=0.01)
    else:
        assert "newer format than this program's HDF5 1." in done.stderr


def test_a_newer_superblock_is_named(tmp_path):
    path = written(tmp_path, libver="latest")
    with open(path, "r+b") as file:
        file.seek(8)
        file.write(b"\x09")
    message = refusal("grantfree-detect", path)
    assert "newer format" in message and "damaged" not in message
