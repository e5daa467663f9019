"""HDF5 files as recorders leave them."""

import contextlib
import ctypes
import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from support import K, ROOT, detect, make_scene, refusal, run, save_npz, succeed

SCENE = make_scene()
# Each further argument is a variable that it appends to, and the rows that it has got to.
RECORDER = """
import sys, h5py, numpy as np
scene, file = dict(np.load(sys.argv[1])), h5py.File(sys.argv[2], "w", libver="latest")
mode, rows = sys.argv[3], {name: int(n) for name, n in (a.split("=") for a in sys.argv[4:])}
for name, values in scene.items():
    if name in rows:
        file.create_dataset(name, data=values[:1], maxshape=(None, *values.shape[1:]))
    else:
        file[name] = values
if mode != "plain":
    file.swmr_mode = True
for name, count in rows.items():
    file[name].resize(count, axis=0)
    file[name][:] = scene[name][:count]
file.flush()
print(flush=True)
while mode == "flushing":
    for name in rows:
        file[name].resize(len(file[name]) + 1, axis=0)
        file[name][-1] = scene[name][0]
        file.flush()
sys.stdin.read()
"""


@contextlib.contextmanager
def recording(scene, mode, **rows):
    path = scene.with_suffix(".h5")
    with subprocess.Popen([sys.executable, "-c", RECORDER, scene, path, mode,
                           *(f"{name}={count}" for name, count in rows.items())],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE) as recorder:
        try:
            assert recorder.stdout.readline()
            yield path
        finally:
            recorder.kill()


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
    with recording(save_npz(tmp_path, SCENE), mode, received=3) as path:
        assert score(path) == clean if mode == "swmr" else (
            "locked by another" in refusal("grantfree-detect", path))
    assert score(path) == clean if mode == "swmr" else (
        "h5clear -s" in refusal("grantfree-detect", path))


def drawn(folder, *flags):
    succeed("grantfree-simulate", "--devices", 8, "--antennas", 6, "--activity", 0.3, "--decode",
            "--trials", 6, "--save-scene", folder / "drawn.npz", *flags)
    return folder / "drawn.npz"


@pytest.mark.parametrize("flags, rows", [
    ([], dict(received=6, payload=5, true_gamma=6)),
    ([], dict(received=5, payload=6, true_gamma=6)),
    ([], dict(received=6, payload=6, true_gamma=1)),
    (["--mcs", 2, "--snr-db", 5], dict(grid=6, slot_number=1, true_gamma=5)),
    (["--mcs", 2, "--snr-db", 5], dict(grid=4, slot_number=5, true_gamma=6)),
])
def test_a_recorders_variables_are_read_as_far_as_all_go(tmp_path, flags, rows):
    scene = drawn(tmp_path, *flags)
    whole = detect(scene, tmp_path, "--decode", "--detector", "bayes")
    lists = dict(true_packet_slot=2, true_packet_device=1, true_packet_bytes=1)
    with recording(scene, "swmr", **rows, **lists) as path:
        done = run("grantfree-detect", path, "--decode", "--detector", "bayes", "--output",
                   tmp_path / "part.npz")
    common = min(rows.values())
    assert done.returncode == 0 and f"only the {common} of 6 slots" in done.stderr
    assert "Wrong packets" not in done.stdout
    part, kept = np.load(tmp_path / "part.npz"), whole["packet_slot"] < common
    assert part["score"].tolist() == whole["score"][:common].tolist()
    assert kept.any() and part["packet_bytes"].tolist() == whole["packet_bytes"][kept].tolist()


def test_a_recorder_without_a_whole_slot_is_named(tmp_path):
    with recording(drawn(tmp_path), "swmr", received=1, payload=0) as path:
        assert "payload: it is empty" in refusal("grantfree-detect", path, "--decode")


def test_a_closed_file_that_lacks_a_payload_is_refused_for_that(tmp_path):
    scene = dict(np.load(drawn(tmp_path)))
    with h5py.File(tmp_path / "a.h5", "w", libver="latest") as file:
        payload = scene.pop("payload")
        file.create_dataset("payload", data=payload[:5], maxshape=(None, *payload.shape[1:]))
        file.update(scene)
    message = refusal("grantfree-detect", tmp_path / "a.h5", "--decode")
    assert "payload: expected 6 slots" in message and "transpose" not in message


def test_a_recorder_that_keeps_flushing_is_not_taken_for_damage(tmp_path):
    with recording(save_npz(tmp_path, SCENE), "flushing", received=3, true_gamma=3) as path:
        for _ in range(10):
            done = run("grantfree-detect", path, "--detector", "mf", "--threads", 1)
            assert done.returncode == 0 and "damaged" not in done.stderr, done.stderr


def test_a_superblock_that_is_ahead_of_its_recorder(tmp_path, clean):
    """The moment of a flush that the test above seldom meets."""
    with recording(save_npz(tmp_path, SCENE), "swmr", received=3) as path:
        pass
    data = bytearray(path.read_bytes())
    data[28:36] = (len(data) + 4096).to_bytes(8, "little")  # where the file is said to end
    checksum = ctypes.CDLL(h5py.defs.__file__).H5_checksum_metadata
    data[44:48] = checksum(bytes(data), ctypes.c_size_t(44), 0).to_bytes(4, "little", signed=True)
    path.write_bytes(data)
    assert score(path) == clean


def test_a_file_system_without_locks_is_named(tmp_path, clean):
    (tmp_path / "flock.c").write_text(
        "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }")
    subprocess.run(["cc", "-shared", "-fPIC", "flock.c", "-o", "flock.so"], cwd=tmp_path,
                   check=True)
    without = {**os.environ, "LD_PRELOAD": str(tmp_path / "flock.so"),
               "ASAN_OPTIONS": "verify_asan_link_order=0"}
    without.pop("HDF5_USE_FILE_LOCKING", None)
    for arguments in [[written(tmp_path)], [save_npz(tmp_path, SCENE), "--mat-version", "7.3",
                                            "--output", tmp_path / "result.mat"]]:
        message = refusal("grantfree-detect", *arguments, env=without)
        assert "cannot lock" in message and "HDF5_USE_FILE_LOCKING=FALSE" in message
        succeed("grantfree-detect", *arguments, env={**without, "HDF5_USE_FILE_LOCKING": "FALSE"})


@pytest.mark.parametrize("libver", ["earliest", "latest"])
@pytest.mark.parametrize("name", ["/", "pilots", "received"])
def test_a_zeroed_object_header_is_damage(tmp_path, libver, name):
    path = written(tmp_path, libver=libver)
    with h5py.File(path) as file:
        address = h5py.h5o.get_info(file[name].id).addr
    with open(path, "r+b") as file:
        file.seek(address)
        file.write(bytes(16))
    message = refusal("grantfree-detect", path)
    assert "damaged" in message and "newer" not in message


@pytest.mark.parametrize("place", [20, 80])
def test_a_bad_checksum_in_a_recorders_file_is_not_waited_for(tmp_path, place):
    with recording(save_npz(tmp_path, SCENE), "swmr", received=3) as path:
        pass
    with open(path, "r+b") as file:
        file.seek(place)  # in the superblock, and in the root's header
        file.write(b"\x55")
    assert "damaged" in refusal("grantfree-detect", path)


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
