"""A program, pickles and files as a user of the third release left them. It must pass unchanged."""

import pickle
import shutil

import numpy as np
import pytest
from support import ROOT, detect, save_npz

import grantfree as gf


@pytest.fixture()
def stored():
    return pickle.loads((ROOT / "tests/data/third_release.pickle").read_bytes())


def assert_alike(new, old):
    for name, value in vars(old).items():
        if name == "detection":
            assert_alike(new.detection, value)
        elif value is None:
            assert getattr(new, name) is None
        else:
            np.testing.assert_allclose(getattr(new, name), value, rtol=1e-3, atol=1e-3,
                                       err_msg=name)


def test_every_name_is_there():
    assert set(gf.__all__) >= {
        "Cell", "Code", "Detection", "Detector", "ErrorRates", "Estimate", "Model",
        "PacketReceiver", "Packets", "Roc", "Scenario", "Slots", "Tally", "Tracker",
        "TrackerStatus", "amplitude_mse", "calibrate_threshold", "detectors", "draw_cell",
        "draw_slots", "encode", "error_rates", "false_alarm_rate", "learn", "miss_rate_at",
        "monte_carlo"}


def test_a_seed_draws_the_packets_that_it_drew(stored):
    cell = gf.draw_cell(stored["scenario"], seed=5)
    slots = gf.draw_slots(cell, 3, stored["scenario"], seed=5, packet_bytes=3)
    for name, value in vars(stored["slots"]).items():
        if value is not None:
            np.testing.assert_allclose(getattr(slots, name), value, rtol=1e-9)
    assert gf.encode(device=1, message=b"abc").shape == (54,)


def test_a_model_opens_whole(stored):
    for model in [stored["model"], gf.Model(state=stored["model_state"])]:
        assert repr(model) == stored["text"]
        np.testing.assert_equal(model.state(), stored["model_state"])
    detector = gf.Detector(cell=stored["receiver"].detector.cell, model=stored["model"])
    packets = gf.PacketReceiver(detector=detector, code=None, rounds=10).receive(
        received=stored["slots"].received, payload=stored["slots"].payload, threshold=None,
        threads=2, skip_bad=False, check=False)
    assert_alike(packets, stored["packets"])


@pytest.mark.parametrize("receiver, packets", [("receiver", "packets"), ("soft", "soft_packets")])
def test_pickled_packet_receivers_go_on_as_they_would_have(stored, receiver, packets):
    slots = stored["slots"]
    assert_alike(stored[receiver].receive(slots.received, slots.payload, check=False),
                 stored[packets])


def test_a_pickled_tracker_and_its_state_open_whole(stored):
    fresh = gf.Tracker(cell=stored["cell"])
    fresh.restore(state=stored["state"])
    for tracker in [stored["tracker"], fresh]:
        for name, table in stored["state"].items():
            np.testing.assert_array_equal(tracker.state()[name], table, err_msg=name)
        packets = gf.PacketReceiver(tracker).receive(stored["slots"].received,
                                                     stored["slots"].payload, check=False)
        assert_alike(packets, stored["tracked"])
    assert fresh.join(stored["cell"].pilots[:, 0], 1, frequency_centre=0.1, delay_centre=0) == 16


def test_the_programs_state_file_goes_on(stored, tmp_path):
    state = shutil.copy(ROOT / "tests/data/version2_state.npz", tmp_path)
    cell, slots = stored["cell"], stored["slots"]
    scene = {name: getattr(cell, name) for name in
             ["pilots", "known_channel", "uncertainty", "noise_variance", "activity"]}
    before = np.load(state)["receiver"][0]
    result = detect(save_npz(tmp_path, {**scene, "received": slots.received}), tmp_path, "--track",
                    "--state", state)
    assert np.load(state)["receiver"][0] == before - 3  # the slots to its next review
    assert (result["active"] != slots.true_active).sum() <= 2


def test_a_pickled_tally_of_packets_has_the_trials_of_a_new_run(stored):
    (tally,) = gf.monte_carlo(["robust"], stored["scenario"], trials=8, packet_bytes=3)
    old = stored["tally"]
    assert (tally.packets, tally.wrong_packets) == (old.packets, old.wrong_packets)
    assert old.packet_loss() == pytest.approx((20 / 23, 0.6278958, 0.9695040))
    # That release lost those to offsets that it was not told of, which are now searched for.
    assert tally.packet_loss().value < 0.1


def test_every_argument_keeps_its_name(stored):
    cell = stored["cell"]
    received = gf.draw_slots(cell, 16, seed=1).received
    detector = gf.learn(pilots=cell.pilots, known_channel=cell.known_channel, received=received,
                        precision="float", threads=1, activity=0.2)
    assert "remedies        none" in repr(detector.model)
    assert gf.false_alarm_rate(detector=detector, received=received, threshold=0, seed=1,
                               threads=1).value < 0.05
    assert np.isfinite(gf.calibrate_threshold(detector, 0.1, received=received))
    code = gf.Code(symbols=54, message_bits=8, decode=lambda devices, llrs: (
        llrs, np.zeros((len(devices), 8)), np.zeros(len(devices))))
    slots = stored["slots"]
    with pytest.warns(UserWarning, match="packet"):
        packets = gf.PacketReceiver(detector, code).receive(slots.received, slots.payload)
    assert len(packets) == 0 and len(packets.failed_device) > 0
