"""Learning, skipped slots and warnings from Python."""

import pickle

import numpy as np
import pytest
import scipy.io
from support import detect, succeed

import grantfree

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def scene(scenes):
    return dict(np.load(scenes / "scene.npz"))


@pytest.fixture(scope="module")
def cell(scene):
    return grantfree.Cell(**scene)


def test_learning_gives_what_the_program_gives(scene, cell, scenes, tmp_path):
    expected = detect(scenes / "scene.npz", tmp_path, "--detector", "auto")["score"]
    detector = grantfree.learn(cell, scene["received"])
    np.testing.assert_array_equal(detector.detect(scene["received"]).score, expected)
    assert str(detector.model) in succeed("grantfree-detect", scenes / "scene.npz", "--detector",
                                          "auto")


def test_a_model_is_stored_and_used_again(scene, tmp_path):
    received = 10 * scene["received"]
    detector = grantfree.learn(scene["pilots"], scene["known_channel"], received, sweeps=15)
    result = detector.detect(received)
    assert grantfree.error_rates(result.active, scene["true_gamma"]).miss_rate < 0.03
    np.savez(tmp_path / "model.npz", **detector.model.state())
    model = grantfree.Model(np.load(tmp_path / "model.npz"))
    for again in [pickle.loads(pickle.dumps(detector)),
                  grantfree.Detector(detector.cell, model=model, sweeps=15)]:
        np.testing.assert_array_equal(again.detect(received).score, result.score)
    tracker = grantfree.Tracker(detector)
    tracker.detect(received[:20])
    twin = pickle.loads(pickle.dumps(tracker))
    assert (twin.detect(received[20:]).score == tracker.detect(received[20:]).score).all()
    with pytest.raises(ValueError, match="grantfree.learn"):
        grantfree.Detector(detector.cell, "bayes")
    with pytest.raises(ValueError, match="left to be learnt"):
        grantfree.draw_slots(detector.cell)
    with pytest.raises(ValueError, match="model"):
        grantfree.Model({"version": 1})


@pytest.mark.parametrize("kind", [grantfree.Detector, grantfree.Tracker])
def test_a_bad_slot_is_skipped_when_asked(scene, cell, kind):
    received = scene["received"].copy()
    received[38, 1, 2] = np.inf
    with pytest.raises(ValueError, match="slot 38.*skip_bad"):
        kind(cell, "bayes").detect(received)
    with pytest.warns(UserWarning, match="slot 38.*Skipped 1 of 40"):
        result = kind(cell, "bayes").detect(received, skip_bad=True)
    assert list(np.flatnonzero(result.skipped)) == [38] and not result.active[38].any()
    sound = kind(cell, "bayes").detect(scene["received"], skip_bad=True)
    assert sound.skipped is None and (result.score[:38] == sound.score[:38]).all()
    assert (result.active[39] == sound.active[39]).all()


def test_settings_without_effect_are_named(cell):
    with pytest.warns(UserWarning, match="snr_db"):
        grantfree.draw_slots(cell, 2, grantfree.Scenario(snr_db=3))
    with pytest.warns(UserWarning, match="snr_db"):
        grantfree.monte_carlo(["mf"], grantfree.Scenario(snr_db=3), cell=cell, trials=2)
    scenario = grantfree.Scenario(devices=20, snr_db=3, active_devices=4)
    drawn = grantfree.draw_cell(scenario)
    with pytest.warns(UserWarning, match="active_devices"):
        grantfree.draw_slots(drawn, 2)
    assert grantfree.draw_slots(drawn, 2, scenario).true_active.sum() == 8
    with pytest.warns(UserWarning, match="interference.*no effect on 'ml'"):
        grantfree.Detector(cell, interference=True)
    with pytest.warns(UserWarning, match="offsets have no effect on 'amp'"):
        grantfree.Detector(cell.replace(max_delay=0.3), "amp")


def test_masks_in_a_list_and_failing_conversions_are_refused(scene, cell):
    class OnAnotherDevice:
        def __array__(self, dtype=None, copy=None):
            raise RuntimeError("call .cpu() first")

    detector = grantfree.Detector(cell)
    slots = [np.ma.masked_array(slot, abs(slot) > 3) for slot in scene["received"]]
    with pytest.raises(ValueError, match="masked"):
        detector.detect(slots)
    with pytest.raises(ValueError, match=r"call \.cpu\(\) first"):
        detector.detect(OnAnotherDevice())


def test_a_state_is_checked_as_in_the_program(scene, cell, scenes, tmp_path):
    succeed("grantfree-detect", scenes / "scene.npz", "--track", "--state", tmp_path / "state.mat")
    state = scipy.io.loadmat(tmp_path / "state.mat")
    grantfree.Tracker(cell).restore(state)
    with pytest.raises(ValueError, match="other pilots"):
        grantfree.Tracker(cell.replace(pilots=cell.pilots[::-1])).restore(state)
    with pytest.raises(ValueError, match="damaged"):
        grantfree.Tracker(cell).restore({**state, "beam_channel": 2 * state["beam_channel"]})


def test_the_threshold_is_measured_on_recorded_slots(scene, cell, scenes, tmp_path):
    detector, received = grantfree.Detector(cell, "bayes"), scene["received"]
    threshold = grantfree.calibrate_threshold(detector, 0.02, received)
    assert f"score {threshold!r}" in succeed("grantfree-detect", scenes / "scene.npz", "--detector",
                                             "bayes", "--false-alarm", 0.02)
    rate = grantfree.false_alarm_rate(detector, received, threshold)
    assert rate.low < 0.02 < rate.high
    assert grantfree.false_alarm_rate(detector, received).high < 0.01
    with pytest.warns(UserWarning, match="too few"):
        drawn = grantfree.calibrate_threshold(detector, 0.02, received[:3])
    assert drawn == grantfree.calibrate_threshold(detector, 0.02)


@pytest.mark.parametrize("kind", [grantfree.Detector, grantfree.Tracker])
def test_a_slip_is_named_in_any_batch_and_in_no_single_slot(scene, cell, kind):
    receiver, slipped = kind(cell, "robust"), scene["received"][:5].conj()
    receiver.detect(scene["received"])
    with pytest.warns(UserWarning, match="received is conjugated"):
        receiver.detect(slipped)
    receiver.detect(slipped[0])
    receiver.detect(slipped, check=False)


def test_a_state_and_a_pickle_hold_the_devices_that_joined(cell):
    pilot, channel = np.exp(1j * np.arange(8) ** 2), np.exp(0.3j * np.arange(16) ** 3)
    tracker, fresh = grantfree.Tracker(cell), grantfree.Tracker(cell)
    device = tracker.join(pilot, 1, frequency_centre=0.5)
    tracker.add_estimate(device, channel, 0.01)
    fresh.restore(tracker.state())
    received = np.outer(pilot * np.exp(0.5j * np.arange(8)), channel)
    for receiver in [fresh, pickle.loads(pickle.dumps(tracker))]:
        assert list(np.flatnonzero(receiver.detect(received).active)) == [device] == [40]
