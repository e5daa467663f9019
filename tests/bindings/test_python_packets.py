"""The packet receiver from Python."""

import gc
import pickle
import re
import subprocess
import sys
import weakref
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import ROOT, detect, read_csv, succeed

import grantfree

pytestmark = pytest.mark.filterwarnings("error")
FLAGS = "--devices 60 --antennas 12 --pilot-length 6 --snr-db 10 --seed 4 --decode".split()
SCENARIO = grantfree.Scenario(devices=60, antennas=12, pilot_length=6, snr_db=10)
CELL = grantfree.draw_cell(SCENARIO, seed=4)
SLOTS = grantfree.draw_slots(CELL, 24, seed=4, packet_bytes=12, keep_channel=True)
BAYES = grantfree.Detector(CELL, "bayes")


def test_packets_are_those_of_the_program(tmp_path):
    succeed("grantfree-simulate", *FLAGS, "--trials", 24, "--save-scene", tmp_path / "a.npz")
    assert np.array_equal(np.load(tmp_path / "a.npz")["payload"], SLOTS.payload)
    for detector, flags in [(grantfree.learn(CELL, SLOTS.received), []),
                            (grantfree.Tracker(CELL), ["--track", "--detector", "robust"])]:
        expected = detect(tmp_path / "a.npz", tmp_path, "--decode", *flags)
        packets = grantfree.PacketReceiver(detector).receive(SLOTS.received, SLOTS.payload)
        for name in ["slot", "device", "bytes"]:
            assert np.array_equal(getattr(packets, name), expected[f"packet_{name}"])
            assert np.array_equal(getattr(packets, name), getattr(SLOTS, f"true_packet_{name}"))
        assert np.allclose(packets.detection.score, expected["score"])
        truth = SLOTS.true_channel[packets.slot, packets.device]
        assert np.mean(abs(packets.channel - truth) ** 2) < 0.03


def test_a_budget_says_which_slots_it_stopped():
    for detector in [BAYES, grantfree.Tracker(CELL)]:
        ample = grantfree.PacketReceiver(detector, budget_ms=1e9)
        packets = ample.receive(SLOTS.received, SLOTS.payload)
        assert not packets.stopped.any() and np.array_equal(packets.bytes, SLOTS.true_packet_bytes)
        ample.budget_ms = 1e-6
        with pytest.warns(UserWarning) as warned:
            packets = ample.receive(SLOTS.received, SLOTS.payload)
        assert packets.stopped.all() and packets.rounds.max() == 1
        assert any("stopped 24 of 24 slots" in str(each.message) for each in warned)
    for detector, budget, cause in [(BAYES, 0, "budget_ms"),
                                    (grantfree.Detector(CELL, "ml"), 1, "one pass cannot stop")]:
        with pytest.raises(ValueError, match=cause):
            grantfree.PacketReceiver(detector, budget_ms=budget).receive(SLOTS.received,
                                                                         SLOTS.payload)


def test_the_encoder_gives_the_drawn_payload():
    first = SLOTS.true_packet_slot == 0
    devices, messages = SLOTS.true_packet_device[first], SLOTS.true_packet_bytes[first]
    symbols = grantfree.encode(devices, messages)
    sent = symbols * SLOTS.true_gamma[0, devices] @ SLOTS.true_channel[0, devices]
    assert np.var(SLOTS.payload[0] - sent) == pytest.approx(CELL.noise_variance, rel=0.1)
    assert np.array_equal(grantfree.encode(devices[1], messages[1].tobytes()), symbols[:, 1])
    for device, message, cause in [(0, b"", "1 to 255"), (0, [256], "bytes"), (-1, [0], "device"),
                                   ([0, 1], [[1]], "a row for each")]:
        with pytest.raises(ValueError, match=cause):
            grantfree.encode(device, message)


def test_threads_pickles_and_other_lengths_share_a_detector():
    receiver = pickle.loads(pickle.dumps(grantfree.PacketReceiver(BAYES)))
    short = grantfree.draw_slots(CELL, 24, seed=4, packet_bytes=1)

    def arrives(n):
        slots = [SLOTS, short][n % 2]
        got = receiver.receive(slots.received[n], slots.payload[n])
        return np.array_equal(got.bytes, slots.true_packet_bytes[slots.true_packet_slot == n])

    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(arrives, range(24)))
    none = receiver.receive(SLOTS.received[:0], SLOTS.payload[:0])
    assert len(none) == 0 and none.bytes.shape == (0, 12)


@pytest.mark.parametrize("name", ["bayes", "ml"])
def test_without_a_code_one_pass_gives_soft_bits(name):
    receiver = grantfree.PacketReceiver(grantfree.Detector(CELL, name), grantfree.Code(126))
    got = receiver.receive(SLOTS.received, SLOTS.payload, check=False, threads=2)
    assert len(got) == 0 and np.all(got.rounds <= 1)
    soft = dict(zip(zip(got.failed_slot, got.failed_device), got.soft_bits))
    sent = grantfree.encode(SLOTS.true_packet_device, SLOTS.true_packet_bytes).T.copy().view(float)
    right = [soft.get(key, 0) * levels > 0 for key, levels in
             zip(zip(SLOTS.true_packet_slot, SLOTS.true_packet_device), sent)]
    assert np.mean(right) > 0.85


def test_the_example_decodes_its_own_code():
    printed = subprocess.run([sys.executable, "-B", ROOT / "examples/own_code.py"], check=True,
                             stdout=subprocess.PIPE, text=True).stdout
    once, looped = map(int, re.findall(r"(\d+) of 80", printed))
    assert once < 40 and looped == 80


def raises(devices, llrs):
    raise ZeroDivisionError


@pytest.mark.parametrize("decode, error, cause", [
    (raises, ZeroDivisionError, None),
    (lambda k, llrs: llrs, ValueError, "the tuple"),
    (lambda k, llrs: (llrs.T, llrs[:, :8] < 0, k < 0), ValueError, "posterior: expected"),
    (lambda k, llrs: (llrs * np.nan, llrs[:, :8] < 0, k < 0), ValueError, "NaN"),
    (lambda k, llrs: (-llrs, llrs[:, :8] < 0, k < 0), ValueError, "posterior .* the other sign"),
    (lambda k, llrs: (llrs < 0, llrs[:, :8] < 0, k < 0), ValueError, "posterior .* hard bits"),
    (lambda k, llrs: (llrs, llrs[:, :8], k < 0), ValueError, "bits: expected only 0 and 1"),
])
def test_a_broken_code_is_not_taken_for_a_bad_slot(decode, error, cause):
    tracker = grantfree.Tracker(CELL)
    before = tracker.state()
    for detector in [BAYES, tracker]:
        receiver = grantfree.PacketReceiver(detector, grantfree.Code(126, 8, decode))
        with pytest.raises(error, match=cause):
            receiver.receive(SLOTS.received, SLOTS.payload, threads=2, skip_bad=True)
    assert all(np.array_equal(table, before[name]) for name, table in tracker.state().items())


def test_bad_arguments_are_refused():
    def receive(payload, *arguments, **options):
        receiver = grantfree.PacketReceiver(BAYES, *arguments, **options)
        return receiver.receive(SLOTS.received, payload)

    for call, cause in [
        (lambda: receive(SLOTS.payload[:, 1:]), "got 125"),
        (lambda: receive(SLOTS.payload[0]), "expected 24 slots"),
        (lambda: receive(SLOTS.payload * np.nan), "slot 0: payload"),
        (lambda: receive(SLOTS.payload, grantfree.Code(100)), "the code's 100 symbols"),
        (lambda: receive(SLOTS.payload, raises), "grantfree.Code"),
        (lambda: receive(SLOTS.payload, rounds=0), "rounds"),
        (lambda: grantfree.Code(10, 21, raises), "at most the 20"),
        (lambda: grantfree.PacketReceiver(CELL), "grantfree.Detector"),
        (lambda: grantfree.draw_slots(CELL, packet_bytes=0), "packet_bytes"),
        (lambda: grantfree.monte_carlo([print], packet_bytes=1), "detector 'print'"),
        (lambda: grantfree.monte_carlo(["ml"], SCENARIO, trials=2)[0].packet_loss(), "packets"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


def test_monte_carlo_gives_the_loss_of_the_program(tmp_path):
    succeed("grantfree-simulate", *FLAGS, "--trials", 32, "--rounds", 1, "--false-alarm", 0.1,
            "--output", tmp_path / "a.csv")
    ml, once, loop = grantfree.monte_carlo(["ml", ("bayes", {"rounds": 1}), "bayes"], SCENARIO,
                                           trials=32, seed=4, packet_bytes=12)
    for tally, row in zip([ml, once], read_csv(tmp_path / "a.csv")):
        assert pickle.loads(pickle.dumps(tally)).packet_loss() == tuple(
            float(row[f"packet_loss{end}"]) for end in ["", "_low", "_high"])
    assert loop.packets == loop.active and loop.wrong_packets == 0
    assert loop.packet_loss().value < ml.packet_loss().value


def test_learning_takes_payloads_and_the_account_comes_with_the_packets():
    detector = grantfree.learn(CELL, SLOTS.received, payload=SLOTS.payload / 2, precision="float")
    level = re.search(r"a level of (\S+) dB", repr(pickle.loads(pickle.dumps(detector)).model))[1]
    assert float(level) == pytest.approx(-6.02, abs=0.3)
    tracker = grantfree.Tracker(detector)
    assert tracker.detect(SLOTS.received[0]).score.dtype == np.float32
    assert tracker.state()["payload"][0] == pytest.approx(0.5, rel=0.05)
    receiver = grantfree.PacketReceiver(detector)
    assert receiver.receive(SLOTS.received, SLOTS.payload / 2).lost_share == 0
    cut = SLOTS.payload / 2
    cut[::2, -40:] = 0
    with pytest.warns(UserWarning, match="the length"):
        packets = receiver.receive(SLOTS.received, cut)
    assert packets.lost_share == pytest.approx(np.mean(SLOTS.true_packet_slot % 2 == 0), abs=0.03)
    assert not (packets.failed + packets.unexplained)[1::2].any()
    with pytest.raises(ValueError, match="the code's 100 symbols"):
        grantfree.learn(CELL, SLOTS.received, payload=cut, code=grantfree.Code(100, 8, raises))


def test_rows_are_buffers():
    rows = []

    def decode(devices, llrs):
        rows.append(llrs[0])
        return llrs, llrs[:, :8] < 0, devices < 0

    slot = SLOTS.received[0], SLOTS.payload[0]
    packets = grantfree.PacketReceiver(BAYES).receive(*slot)
    failed = grantfree.PacketReceiver(BAYES, grantfree.Code(126, 8, decode)).receive(*slot,
                                                                                     check=False)
    for row in [packets.bytes[0], packets.channel[0], failed.soft_bits[0], rows[0],
                SLOTS.true_packet_bytes[0]]:
        assert zlib.crc32(row) == zlib.crc32(row.tobytes())


def test_objects_that_lend_their_own_methods_are_collected():
    class Station:
        def __init__(self):
            self.cell = CELL
            self.receiver = grantfree.PacketReceiver(self, grantfree.Code(126, 8, self.decode))

        def detect(self, received):
            return BAYES.detect(received)

        def decode(self, devices, llrs):
            return llrs, llrs[:, :8] < 0, devices < 0

    station = Station()
    gc.collect()
    assert len(station.receiver.receive(SLOTS.received[0], SLOTS.payload[0],
                                        check=False).failed_device) > 0
    watched = weakref.ref(station)
    del station
    gc.collect()
    assert watched() is None


@pytest.mark.parametrize("together", [1, 8])
def test_an_own_code_may_not_change_its_tracker(together):
    tracker = grantfree.Tracker(CELL, together=together)
    before = tracker.state()
    for meddle in [lambda: tracker.restore(before), tracker.age, lambda: tracker.leave(0),
                   lambda: tracker.detect(SLOTS.received[0])]:
        receiver = grantfree.PacketReceiver(tracker, grantfree.Code(126, 8, lambda *_: meddle()))
        with pytest.raises(ValueError, match="leave the tracker alone"):
            receiver.receive(SLOTS.received, SLOTS.payload, threads=2)
    assert all(np.array_equal(table, before[name]) for name, table in tracker.state().items())

    def decode(devices, llrs):
        assert tracker.status().restarts == 0
        return llrs, llrs[:, :8] < 0, devices < 0

    grantfree.PacketReceiver(tracker, grantfree.Code(126, 8, decode)).receive(
        SLOTS.received, SLOTS.payload, check=False)


@pytest.mark.parametrize("name", ["bayes", "ml"])
def test_slot_after_slot_warns_once_or_never(name):
    receiver = grantfree.PacketReceiver(grantfree.Detector(CELL, name))
    slots = list(zip(SLOTS.received, SLOTS.payload[:, ::-1]))
    for slot in slots:
        assert receiver.receive(*slot, check=False).lost_share == 1
    with pytest.warns(UserWarning, match="packets were lost") as warned:
        for slot in slots:
            receiver.receive(*slot)
    assert len(warned) == 1


def test_no_senders_have_no_symbols():
    assert grantfree.encode([], np.zeros((0, 4))).shape == (62, 0)
    assert grantfree.encode([], []).shape == (126, 0)
    assert grantfree.encode([], [], symbols=144).shape == (144, 0)
