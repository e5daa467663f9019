"""Samples in scenes, and captures in SigMF and raw files."""

import hashlib
import json
import os
import re
import tarfile

import numpy as np
import pytest
import scipy.io
from support import detect, peak_megabytes, refusal, run, save_npz, succeed

CELL = "--devices 16 --antennas 4 --snr-db 15 --mcs 2 --active-devices 2 --decode".split()
SLOTS, SLOT = 12, 1920
TOLD = ["--decode", "--detector", "bayes"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("captures")
    for scene, capture in [("cell.npz", "air.sigmf-meta"), ("cell.mat", "air.sigmf")]:
        succeed("grantfree-simulate", *CELL, "--trials", SLOTS, "--save-scene", path / scene,
                "--save-capture", path / capture)
    return path


@pytest.fixture
def scene(folder):
    return dict(np.load(folder / "cell.npz"))


@pytest.fixture
def parts(folder):
    """time × antennas × (I, Q), in the scene's units."""
    scale = json.loads((folder / "air.sigmf-meta").read_text())["global"]["grantfree:full_scale"]
    return np.fromfile(folder / "air.sigmf-data", "<i2").reshape(-1, 4, 2) * (scale / 32768)


def record(folder, data, name="a", captures=(), annotations=(), **fields):
    """By default of four channels in cf32_le."""
    header = {"datatype": "cf32_le", "version": "1.2.0", "num_channels": 4, **fields}

    def named(values):
        return {key if ":" in key else f"core:{key}": value for key, value in values.items()
                if value is not None}

    (folder / f"{name}.sigmf-data").write_bytes(
        data if isinstance(data, bytes) else data.astype("<f4").tobytes())
    path = folder / f"{name}.sigmf-meta"
    path.write_text(json.dumps({"global": named(header), "captures": list(map(named, captures)),
                                "annotations": list(map(named, annotations))}, indent=1))
    return path


def collect(folder, parts):
    headers = [record(folder, parts[:, m], f"rx{3 - m}", num_channels=None) for m in range(4)]
    streams = [{"name": path.stem, "hash": hashlib.sha512(path.read_bytes()).hexdigest()}
               for path in headers]
    path = folder / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:version": "1.2.0", "core:streams": streams}}))
    return path


def decode(scene, *flags, lost=0):
    done = run("grantfree-detect", scene, *flags)
    assert done.returncode == 0, done.stderr
    assert re.search(f"Lost packets: +{lost} of 24 .*\nWrong packets: 0", done.stdout), done.stderr
    return done.stderr


def refused(folder, *captures):
    return refusal("grantfree-detect", folder / "cell.npz", "--capture", *captures, *TOLD)


def test_what_is_written_is_sigmf_and_holds_the_grid(folder, scene, parts, tmp_path):
    header = json.loads((folder / "air.sigmf-meta").read_text())
    data = (folder / "air.sigmf-data").read_bytes()
    assert header["global"]["core:sha512"] == hashlib.sha512(data).hexdigest()
    assert header["global"]["core:sample_rate"] == 1.92e6 and "grid" not in scene
    with tarfile.open(folder / "air.sigmf") as archive:
        assert archive.extractfile("air/air.sigmf-data").read() == data
        assert json.load(archive.extractfile("air/air.sigmf-meta")) == header
    succeed("grantfree-simulate", *CELL, "--trials", SLOTS, "--save-scene", tmp_path / "grid.npz")
    starts = np.cumsum(scene["cyclic_prefix"].astype(int) + 128) - 128
    windows = (parts @ [1, 1j]).reshape(SLOTS, SLOT, 4)[:, starts[:, None] + np.arange(128)]
    turns = np.exp(2j * np.pi * scene["carrier_frequency"] * starts / 1.92e6)[:, None, None]
    grid = np.fft.fft(windows, axis=2, norm="ortho")[:, :, np.arange(-12, 12)] * turns
    assert np.allclose(grid, np.load(tmp_path / "grid.npz")["grid"], atol=1e-3)
    for cell, capture in [("npz", "-meta"), ("npz", "-data"), ("mat", "")]:
        assert not decode(folder / f"cell.{cell}", "--capture", folder / f"air.sigmf{capture}",
                          *TOLD)


def test_scenes_may_hold_samples(scene, parts, tmp_path):
    samples = parts @ [1, 1j]
    assert not decode(save_npz(tmp_path, {**scene, "samples": samples}), "--decode")
    frame = {**scene, "samples": np.asfortranarray(samples),
             "slot_number": scene["slot_number"][:10]}
    assert not decode(save_npz(tmp_path, frame), *TOLD)
    scipy.io.savemat(tmp_path / "a.mat",
                     {**scene, "samples": samples, "true_gamma": scene["true_gamma"].T})
    assert not decode(tmp_path / "a.mat", *TOLD, "--track")


@pytest.mark.parametrize("kind",
                         ["f64_le", "f32_be", "i32_le", "u32_be", "i16_be", "u16_le", "i8", "u8"])
def test_every_complex_type_is_read(folder, parts, tmp_path, kind):
    size = int(re.search(r"\d+", kind)[0]) // 8
    dtype = np.dtype(f"{'>' if 'be' in kind else '<'}{kind[0]}{size}")
    half, scale = 2.0 ** (8 * dtype.itemsize - 1), 1.1 * abs(parts).max()
    fields = {} if kind[0] == "f" else {"grantfree:full_scale": scale}
    values = parts if kind[0] == "f" else np.round(parts / scale * half + half * (kind[0] == "u"))
    path = record(tmp_path, values.astype(dtype).tobytes(), datatype="c" + kind, **fields)
    got = detect(folder / "cell.npz", tmp_path, "--capture", path, *TOLD)
    want = detect(folder / "cell.npz", tmp_path, "--capture", folder / "air.sigmf", *TOLD)
    assert np.array_equal(got["packet_bytes"], want["packet_bytes"])
    assert np.allclose(got["misfit"], want["misfit"], rtol=0.02)


def test_collections_archives_and_raw_files(folder, parts, tmp_path):
    cell = folder / "cell.npz"
    assert not decode(cell, "--capture", collect(tmp_path, parts), *TOLD)
    for form in [tarfile.USTAR_FORMAT, tarfile.GNU_FORMAT, tarfile.PAX_FORMAT]:
        with tarfile.open(tmp_path / "all.sigmf", "w", format=form) as archive:
            for path in tmp_path.glob("*.sigmf-*"):
                inner = f"{path.stem}/" if path.stem != "all" else ""
                archive.add(path, f"./{'long' * 30}/{inner}{path.name}")
        assert not decode(cell, "--capture", tmp_path / "all.sigmf", *TOLD)
    files = [tmp_path / f"usrp_{m}.dat" for m in range(4)]
    for m, path in enumerate(files):
        np.round(2000 * parts[:, m]).astype("<i2").tofile(path)
    assert "--capture-type" in refused(folder, *files)
    # Nothing states the integers' scale, so it is learnt.
    printed = succeed("grantfree-detect", cell, "--capture", *files, "--capture-type", "ci16_le")
    assert "Detector:  auto" in printed and re.search(r"Missed: +0 of 24", printed)
    named = [path.rename(path.with_suffix(".sc16")) for path in files]
    assert not decode(cell, "--capture", ",".join(map(str, named)), "--decode")
    os.truncate(named[2], 4000)
    assert "truncated" in refused(folder, *named) and "twice" in refused(folder, named[0], named[0])


def test_headers_as_editors_save_them(folder, parts, tmp_path):
    path = collect(tmp_path, parts)
    for header in [path, *tmp_path.glob("*-meta")]:
        header.write_bytes(b"\xef\xbb\xbf" + header.read_bytes().replace(b"\n", b"\r\n"))
    assert not decode(folder / "cell.npz", "--capture", path, *TOLD)
    record(tmp_path, parts[:, 0], "rx3", num_channels=1)
    assert "edited" in decode(folder / "cell.npz", "--capture", path, *TOLD)
    path.write_text(path.read_text("utf-8-sig"), "utf-16")
    assert "UTF-16" in refused(folder, path)


@pytest.mark.parametrize("flags", [[], ["--track"]])
def test_slots_that_touch_a_gap_are_skipped_and_named(folder, parts, tmp_path, flags):
    first, end = 3 * SLOT + 1000, 4 * SLOT + 500
    before, after = (part.astype("<f4").tobytes() for part in (parts[:first], parts[end:]))
    data = b"head" + before + b"odd" + after + b"tail!"
    path = record(tmp_path, data, trailing_bytes=5, captures=[
        dict(sample_start=0, global_index=7000, header_bytes=4),
        dict(sample_start=first, global_index=7000 + end, header_bytes=3)])
    said = decode(folder / "cell.npz", "--capture", path, "--decode", *flags, "--output",
                  tmp_path / "a.npz", lost=4)
    assert re.fullmatch("Warning: skipped for a gap.*slot 3 to slot 4\n", said)
    assert np.load(tmp_path / "a.npz")["skipped"].nonzero()[0].tolist() == [3, 4]


def test_the_faults_of_a_capture_are_mended_or_named(folder, scene, parts, tmp_path):
    def said(data, lost=0, **changes):
        cell = save_npz(tmp_path, {**scene, **changes})
        return decode(cell, "--capture", record(tmp_path, data), "--decode", lost=lost)

    assert "starts at about sample 300" in said(np.pad(parts, ((300, 0), (0, 0), (0, 0))))
    assert not said(parts + np.arange(8).reshape(4, 2) / 4)
    assert "clipped" in said(parts.clip(-1, 1))
    assert "I and Q are swapped" in said(parts[..., ::-1], 24)
    cell = save_npz(tmp_path, {**scene, "fft_size": 256})
    assert "FFT size of 128" in refusal("grantfree-detect", cell, "--capture", folder / "air.sigmf")
    assert "carrier_frequency" in said(parts, 24, carrier_frequency=3.5e9 + 5e4)
    assert "slot 11" in said(parts[:-100], 2)


@pytest.mark.parametrize("dropped", [["slot_number"], ["slot_number", "true_gamma"]])
def test_the_truths_length_hides_no_cause(scene, parts, tmp_path, dropped):
    def cell(**changes):
        return save_npz(tmp_path, {**scene, **dict.fromkeys(dropped), "slot_number": 0, **changes})

    whole, half = record(tmp_path, parts), record(tmp_path, parts[:6 * SLOT], "half")
    assert "truncated" in refusal("grantfree-detect", "--capture", half, cell(), *TOLD)
    assert "of 128" in refusal("grantfree-detect", cell(fft_size=256), "--capture", whole, *TOLD)
    short = record(tmp_path, parts[:-100])
    assert "slot 11" in run("grantfree-detect", cell(), "--capture", short, *TOLD).stderr


BAD_HEADERS = [
    (dict(datatype="rf32_le"), "real"), (dict(datatype="ci16"), "_le or _be"),
    (dict(datatype=None), "core:datatype"), (dict(version="2.0.0"), "core:version"),
    (dict(num_channels=7), "not whole samples"), (dict(num_channels=2), "2 antennas"),
    (dict(num_channels=1), "antennas"), (dict(num_channels=0), "core:num_channels"),
    (dict(num_channels="4"), "core:num_channels"), (dict(sample_rate=3.84e6), "core:sample_rate"),
    (dict(sha512="0" * 128), "damaged"), (dict(metadata_only=True), "no samples"),
    (dict(dataset="../air.sigmf-data"), "own folder"),
    (dict(dataset="/air.sigmf-data"), "own folder"),
    (dict(dataset="missing.bin"), "no such file"),
    (dict(trailing_bytes=1e12), "core:trailing_bytes"),
    (dict(captures=[dict(sample_start=0, frequency=2.4e9)]), "core:frequency"),
    (dict(captures=[dict(sample_start=0, frequency=3.5e9), dict(sample_start=9, frequency=1e9)]),
     "tuned"),
    (dict(captures=[dict(sample_start=0), dict(sample_start=10**6)]), "truncated"),
    (dict(captures=[dict(sample_start=9), dict(sample_start=3)]), "in order"),
    (dict(captures=[dict(sample_start=0), dict(sample_start=9, global_index=3)]), "rises"),
    (dict(captures=[dict(sample_start=0), dict(sample_start=9, global_index=10**9)]), "too many"),
    (dict(annotations=[dict(sample_start=0, sample_count=10**6)]), "truncated"),
    (dict(description=json.loads("[" * 40 + "]" * 40)), "nested"),
]


@pytest.mark.parametrize("fields, words", BAD_HEADERS, ids=[words for _, words in BAD_HEADERS])
def test_a_bad_header_is_refused_with_its_cause(folder, parts, tmp_path, fields, words):
    assert words in refused(folder, record(tmp_path, parts, **fields))


def test_damaged_files_are_refused(folder, parts, tmp_path):
    data = parts.astype("<f4").tobytes()
    for length in [0, len(data) - 3, len(data) // 2]:
        assert "truncated" in refused(folder, record(tmp_path, data[:length]))
    path = record(tmp_path, data)
    path.write_text(path.read_text()[:50])
    assert "JSON is damaged" in refused(folder, path)
    path.write_text(" " * (2**24 + 1))
    assert "over the limit" in refused(folder, path)
    whole = (folder / "air.sigmf").read_bytes()
    for spoilt in [whole[:5000], whole[:-1200], b"x" + whole[1:], whole[:900] + b"x" + whole[901:]]:
        (tmp_path / "a.sigmf").write_bytes(spoilt)
        assert re.search("damaged|truncated", refused(folder, tmp_path / "a.sigmf"))
    for alone in ["cell.npz", "air.sigmf-meta"]:
        assert "--capture" in refusal("grantfree-detect", folder / alone)


def test_no_link_or_member_leads_out_of_the_folder(folder, parts, tmp_path):
    path = record(tmp_path, parts)
    (tmp_path / "a.sigmf-data").unlink()
    (tmp_path / "a.sigmf-data").symlink_to(folder / "air.sigmf-data")
    assert "outside" in refused(folder, path)
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        for name in ["a.sigmf-meta", "a.sigmf-data"]:
            archive.add(tmp_path / name, name)
    assert "no such file" in refused(folder, tmp_path / "a.sigmf")
    path = collect(tmp_path, parts)
    path.write_text(path.read_text().replace('"rx0"', f'"../{folder.name}/air"'))
    assert "own folder" in refused(folder, path)


def test_nothing_is_overwritten_or_half_written(folder, parts, tmp_path):
    parts.astype("<f4").tofile(tmp_path / "a.csv")
    path = record(tmp_path, b"", dataset="a.csv")
    assert "part of the capture" in refused(folder, path, "--output", tmp_path / "a.csv")
    before = set(tmp_path.iterdir())
    for flags, scene, capture, words in [
            ([], "s.npz", "b.sigmf", "--subcarriers"), (CELL, "s.npz", "b.bin", ".sigmf"),
            (CELL, "none/s.npz", "b.sigmf", "cannot write"), (CELL, "s.csv", "b.sigmf", ".npz")]:
        assert words in refusal("grantfree-simulate", *flags, "--trials", 1, "--save-scene",
                                tmp_path / scene, "--save-capture", tmp_path / capture)
    assert set(tmp_path.iterdir()) == before


def test_memory_does_not_follow_the_length(scene, folder, tmp_path):
    cell = save_npz(tmp_path, {**scene, "slot_number": 0, "true_gamma": None})

    def peak(repeats):
        data = (folder / "air.sigmf-data").read_bytes() * repeats
        return peak_megabytes(cell, "--capture", record(tmp_path, data, datatype="ci16_le"))

    assert peak(120) - peak(12) < 5  # the file grows by 40 MB
