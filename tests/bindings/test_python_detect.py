"""Detectors and the tracker from Python: results, arrays and bad input."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest
from support import detect, succeed

import grantfree

CELL = ["pilots", "known_channel", "uncertainty", "noise_variance"]
OPTIONS = dict(power_range_db=3, sweeps=3, max_frequency_offset=0.1, max_delay=0.1,
               receiver_phase="antenna", beams=False, order="random", seed=2**64 - 1)
FLAGS = ["--power-range", 3, "--sweeps", 3, "--max-frequency-offset", 0.1, "--max-delay", 0.1,
         "--receiver-phase", "antenna", "--no-beams", "--order", "random", "--seed", 2**64 - 1]


@pytest.fixture
def scene(scenes):
    return dict(np.load(scenes / "scene.npz"))


@pytest.fixture
def cell(scene):
    return grantfree.Cell(*(scene[name] for name in CELL), activity=0.1)


def assert_same(result, expected, tolerance=1e-9):
    for name, values in expected.items():
        if name != "interferers" and not name.startswith("tracked"):
            np.testing.assert_allclose(np.ravel(getattr(result, name)), values.ravel(),
                                       tolerance, tolerance, err_msg=name)


@pytest.mark.parametrize("precision", ["double", "float"])
@pytest.mark.parametrize("name", grantfree.detectors())
def test_every_detector_equals_the_program(scenes, tmp_path, scene, cell, name, precision):
    expected = detect(scenes / "scene.npz", tmp_path, "--detector", name, "--precision", precision)
    detector = grantfree.Detector(cell, name, precision=precision)
    tolerance = 1e-9 if precision == "double" else 2e-3
    batch = detector.detect(scene["received"], threads=2)
    assert batch.score.shape == batch.active.shape == (40, 40) and batch.sweeps.shape == (40,)
    assert batch.gamma.dtype == {"double": "c16", "float": "c8"}[precision]
    assert_same(batch, expected, tolerance)
    one = detector.detect(scene["received"][7])
    assert one.score.shape == (40,) and one.active.dtype == bool and isinstance(one.sweeps, int)
    assert_same(one, {key: values[7] for key, values in expected.items()}, tolerance)


@pytest.mark.parametrize("name", ["ml", "robust"])
def test_options_are_the_flags(scenes, tmp_path, scene, cell, name):
    expected = detect(scenes / "scene.npz", tmp_path, "--detector", name, "--threshold", 3, *FLAGS)
    assert "delay" in expected
    detector = grantfree.Detector(cell, name, **OPTIONS)
    assert_same(detector.detect(scene["received"], threshold=3), expected, 1e-7)


def test_the_matched_filter_is_its_formula(scene, cell):
    pilots, known, _, noise = (scene[name] for name in CELL)
    energy = np.sum(abs(pilots) ** 2, 0) * np.sum(abs(known) ** 2, 1)
    matched = np.einsum("tk,ntm,km->nk", pilots.conj(), scene["received"], known.conj())
    np.testing.assert_allclose(grantfree.Detector(cell, "mf").detect(scene["received"]).gamma,
                               matched / (energy + noise / 0.1))


def test_a_cell_free_cell_keeps_all_its_arguments(scene):
    generator = np.random.default_rng(1)
    given = dict(
        pilots=scene["pilots"], known_channel=scene["known_channel"],
        uncertainty=generator.random((40, 2)), noise_variance=[0.1, 0.2],
        activity=generator.random(40), power=1 + generator.random(40), antennas_per_point=[6, 10],
        max_frequency_offset=0.01, frequency_centre=0.02, max_delay=0.03, delay_centre=0.04,
        signatures=[scene["pilots"], scene["pilots"][::-1]])
    cell = pickle.loads(pickle.dumps(grantfree.Cell(**given)))
    assert cell.arguments().keys() == given.keys()
    for name, value in cell.arguments().items():
        assert np.all(value == np.asarray(given[name])), name
    assert (cell.devices, cell.antennas, cell.pilot_length) == (40, 16, 8)
    np.testing.assert_allclose(cell.without_csi().uncertainty ** 2, cell.large_scale_gain())
    np.testing.assert_allclose(cell.replace(noise_variance=[0.2, 0.4]).snr(), cell.snr() / 2)
    with pytest.raises(ValueError, match="read-only"):
        cell.pilots[0, 0] = 0


def test_the_bayesian_detector_estimates_channels(cell):
    slots = grantfree.draw_slots(cell, 20, seed=1, keep_channel=True)
    result = grantfree.Detector(cell, "bayes").detect(slots.received, channel=True)
    np.testing.assert_allclose(result.probability, (1 + np.tanh(result.score / 2)) / 2, atol=1e-12)
    assert np.all((result.channel == cell.known_channel)[~result.active])
    found = result.active & slots.true_active
    before = np.mean(abs(slots.true_channel - cell.known_channel)[found] ** 2)
    assert np.mean(abs(slots.true_channel - result.channel)[found] ** 2) < before / 3
    assert result.channel_variance.shape == (20, 40)


def unaligned(values):
    return np.frombuffer(b"\0" + values.tobytes(), values.dtype, offset=1).reshape(values.shape)


LAYOUTS = [np.ascontiguousarray, np.asfortranarray, np.ndarray.tolist, unaligned,
           lambda x: np.swapaxes(np.swapaxes(x, -1, -2).copy(), -1, -2),
           lambda x: np.flip(np.flip(x).copy()), lambda x: np.repeat(x, 3, -1)[..., ::3]]


@pytest.mark.parametrize("kind", ["c16", "c8", ">c16", "clongdouble", "f8", "f4", "f2", "i1", "i2",
                                  "i4", "i8", "u1", "u2", "u8", ">i4", "?"])
def test_any_type_and_layout_gives_the_same(kind):
    generator = np.random.default_rng(1)

    def values(*shape):
        drawn = generator.integers(-3, 4, shape) + 1j * generator.integers(-3, 4, shape)
        letter = np.dtype(kind).kind
        return (drawn if letter == "c" else drawn.real if letter in "fi" else abs(drawn.real)
                ).astype(kind)

    def run(pilots, known, slots):
        detector = grantfree.Detector(grantfree.Cell(pilots, known, 0.5, 1))
        return np.vstack([detector.detect(slots).gamma, detector.detect(slots[1]).gamma])

    arrays = values(4, 9), values(9, 5), values(300, 4, 5)
    expected = run(*(array.astype(complex) for array in arrays))
    for layout in LAYOUTS:
        np.testing.assert_allclose(run(*map(layout, arrays)), expected, atol=1e-12)


def test_results_own_their_memory(scene, cell):
    detector = grantfree.Detector(cell, "robust")
    result = detector.detect(scene["received"][0], channel=True)
    kept = copy.deepcopy(result)
    detector.detect(scene["received"][1])
    del detector
    for name, value in dataclasses.asdict(kept).items():
        np.testing.assert_array_equal(getattr(result, name), value)
        if isinstance(value, np.ndarray):
            assert getattr(result, name).flags.owndata


def test_batches_of_one_and_none_keep_their_axis(scene, cell):
    detector = pickle.loads(pickle.dumps(grantfree.Detector(cell, "bayes", sweeps=np.int32(1))))
    for count in [0, 1]:
        result = detector.detect(scene["received"][:count])
        assert result.score.shape == (count, 40) and result.sweeps.tolist() == [1] * count


def test_bad_input_is_a_value_error_that_names_it(scene, cell):
    detector = grantfree.Detector(cell)
    slots = np.tile(scene["received"], (10, 1, 1))
    slots[300, 2, 3] = np.nan
    arrays = [scene[name] for name in CELL]
    for call, message in [
        (lambda: detector.detect(slots), r"slot 300: received: expected finite.* at \(2, 3\)"),
        (lambda: detector.detect(slots[0].T), "expected 8 x 16 .*transpose it"),
        (lambda: detector.detect(slots.transpose(1, 2, 0)), "got 8 slots of 16 x 400"),
        (lambda: detector.detect(slots[None]), "three dimensions"),
        (lambda: detector.detect(None), "received: expected an array of numbers"),
        (lambda: detector.detect([["1"] * 16] * 8), "received: expected an array of numbers"),
        (lambda: detector.detect(np.ma.masked_invalid(slots)), "masked"),
        (lambda: detector.detect(slots[0], threads=-1), "threads"),
        (lambda: detector.detect(slots[0], threshold=np.nan), "threshold"),
        (lambda: detector.detect(slots[0], channel=True), "channel: expected a Bayesian"),
        (lambda: grantfree.Detector(cell, "best"), "expected one of ml, bayes"),
        (lambda: grantfree.Detector(cell, 3), "detector: expected a name"),
        (lambda: grantfree.Detector(scene), "cell: expected a grantfree.Cell"),
        (lambda: grantfree.Detector(cell, sweep=3), "got 'sweep'"),
        (lambda: grantfree.Detector(cell, sweeps=2.5), "sweeps: expected a whole number"),
        (lambda: grantfree.Detector(cell, sweeps=[1, 2]), "sweeps: expected one number"),
        (lambda: grantfree.Detector(cell, seed=2**64), "seed: expected"),
        (lambda: grantfree.Detector(cell, precision="half"), "precision"),
        (lambda: grantfree.Cell(arrays[0].T, *arrays[1:]), "transpose pilots"),
        (lambda: grantfree.Cell(*arrays[:3], 1j), "noise_variance: expected real"),
        (lambda: grantfree.Cell(*arrays[:3], None), "noise_variance: expected an array"),
        (lambda: grantfree.Cell(*arrays, activity=[]), "activity: expected one value"),
        (lambda: grantfree.Cell(*arrays, antennas_per_point=[7.5, 8.5]), "whole number"),
        (lambda: grantfree.Tracker(cell, "ml"), "expected robust or bayes"),
        (lambda: grantfree.Tracker(cell).leave(40), "device: expected an index"),
        (lambda: grantfree.Tracker(cell).restore({}), "version is missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert detector.detect(slots[0]).active.shape == (40,)


def test_the_tracker_gives_what_the_program_gives_and_resumes(scenes, tmp_path, scene, cell):
    expected = detect(scenes / "scene.npz", tmp_path, "--track", "--correlation", 0.99)
    whole = grantfree.Tracker(cell, correlation=0.99)
    assert_same(whole.detect(scene["received"]), expected)
    np.testing.assert_allclose(whole.cell.known_channel, expected["tracked_channel"], atol=1e-9)
    assert whole.status().correlation == pytest.approx(0.99)
    assert str(whole.status()).endswith("is_losing_track=False)")

    first = grantfree.Tracker(cell, correlation=0.99)
    for received in scene["received"][:20]:
        first.detect(received)
    np.savez(tmp_path / "state.npz", **first.state())
    resumed = grantfree.Tracker(cell, correlation=0.99)
    resumed.restore(np.load(tmp_path / "state.npz"))
    rest = scene["received"][20:]
    with pytest.raises(ValueError, match="slot 20: received"):
        first.detect(np.concatenate([rest, rest * np.nan]))
    for tracker in [resumed, pickle.loads(pickle.dumps(first)), first]:
        np.testing.assert_allclose(tracker.detect(rest).score, expected["score"][20:], 1e-9, 1e-9)


def test_the_tracker_takes_the_state_that_the_program_saved(scenes, tmp_path, cell):
    succeed("grantfree-detect", scenes / "scene.npz", "--track", "--state", tmp_path / "state.npz")
    state = np.load(tmp_path / "state.npz")
    tracker = grantfree.Tracker(cell)
    tracker.restore(state)
    for name, table in tracker.state().items():
        np.testing.assert_array_equal(table, state[name])


def test_devices_join_and_leave(scene, cell):
    tracker = grantfree.Tracker(cell)
    pilot, channel = np.exp(1j * np.arange(8) ** 2), np.exp(2j * np.arange(16))
    assert tracker.join(pilot, gain=1) == 40
    tracker.add_estimate(40, channel, 0.01)
    tracker.leave(3)
    before = tracker.cell.uncertainty[40]
    tracker.age(50)
    assert before < tracker.cell.uncertainty[40] < 0.5
    assert np.flatnonzero(~tracker.status().present).tolist() == [3]
    assert np.flatnonzero(tracker.detect(np.outer(pilot, channel)).active).tolist() == [40]


def test_help_lists_the_library_tables():
    assert "power_range_db" in grantfree.Detector.__doc__ and "nnls" in grantfree.Detector.__doc__
    assert "min_log_odds" in grantfree.Tracker.__doc__ and "snr_db" in grantfree.Scenario.__doc__
    assert all(getattr(grantfree, name).__doc__ for name in grantfree.__all__)
    assert succeed("grantfree-detect", "--version").strip() == grantfree.__version__
