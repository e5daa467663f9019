"""A radio's samples in place of slots."""

import os
import pickle
import re
from pathlib import Path

import grantfree
import numpy as np
import pytest
from support import ROOT

VECTORS = Path(os.environ.get("GRANTFREE_REFERENCE", ROOT.parent / "shared"),
               "data/nr/ofdm_vectors.npz")
FORMAT = grantfree.nr_ofdm(2, 15, 3.5e9)
pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def drawn():
    cell = grantfree.draw_cell(grantfree.Scenario(devices=24, antennas=8, mcs=2, activity=0.2),
                               seed=1)
    slots = grantfree.draw_slots(cell, 24, seed=1, packet_bytes=13)
    return cell, slots, grantfree.modulate(slots.grid, **FORMAT)


@pytest.mark.skipif(not VECTORS.exists(), reason="no reference folder")
@pytest.mark.parametrize("case", [0, 1])
def test_the_modulator_equals_the_reference(case):
    stored = np.load(VECTORS)
    size = stored["fft_size"][case]
    own = grantfree.nr_ofdm(6, stored["sample_rate"][case] / size / 1e3,
                            stored["carrier_frequency"][case], fft_size=size)
    assert np.array_equal(own["cyclic_prefix"], stored[f"cyclic_prefix_{case}"])
    samples = grantfree.modulate(stored[f"grid_{case}"], **own)[:, 0]
    # Its inverse FFT divides by the size, and ours by the root of that.
    assert abs(samples / np.sqrt(size) - stored[f"samples_{case}"]).max() < 1e-7


def test_samples_in_any_layout_give_the_slots_back(drawn):
    _, slots, samples = drawn
    for given in [samples, np.asfortranarray(samples), samples.T, samples.astype("c8")]:
        assert np.allclose(grantfree.demodulate(given, **FORMAT), slots.grid, atol=1e-4)
    assert np.allclose(grantfree.demodulate(samples[:, 3], **FORMAT), slots.grid[..., 3:4])
    apart = dict(FORMAT, first_sample=100, slot_period=3000)
    assert np.allclose(grantfree.demodulate(grantfree.modulate(slots.grid, **apart), **apart),
                       slots.grid)


def test_a_learnt_cell_keeps_the_format_and_the_offset(drawn):
    cell, slots, samples = drawn
    samples = samples + 0.2 * np.exp(1j * np.arange(8))
    detector = grantfree.learn(cell, samples, slot_number=slots.slot_number, **FORMAT)
    receiver = pickle.loads(pickle.dumps(grantfree.PacketReceiver(detector)))
    assert np.allclose(abs(receiver.detector.cell.arguments()["dc_offset"]), 0.2, atol=0.03)
    single = [receiver.receive(slot, slot_number=number).bytes
              for slot, number in zip(np.split(samples, 24), slots.slot_number)]
    assert np.array_equal(np.concatenate(single), slots.true_packet_bytes)
    for given in [samples, slots.grid]:
        packets = receiver.receive(given, slot_number=slots.slot_number)
        assert np.array_equal(packets.bytes, slots.true_packet_bytes)


def test_a_slot_that_is_cut_off_is_skipped_and_named(drawn):
    cell, slots, samples = drawn
    tracker = grantfree.Tracker(cell.replace(**FORMAT))
    with pytest.warns(UserWarning) as said:
        packets = grantfree.PacketReceiver(tracker).receive(samples[40:],
                                                            slot_number=slots.slot_number)
    assert re.search("sample -40.*gap.*: slot 0$", " ".join(str(each.message) for each in said))
    assert packets.detection.skipped.nonzero()[0].tolist() == [0]
    assert np.array_equal(packets.bytes, slots.true_packet_bytes[slots.true_packet_slot > 0])


def test_restarts_show_in_the_model_and_in_the_tracker():
    cell = grantfree.draw_cell(grantfree.Scenario(devices=150, antennas=16, snr_db=10), seed=1)
    received = grantfree.draw_slots(cell, 24, seed=1).received
    turns = np.exp(1j * np.arange(16) ** 2)
    model = grantfree.learn(cell, received * turns).model
    tracker = grantfree.Tracker(cell)
    with pytest.warns(UserWarning, match="restart"):
        tracker.detect(np.concatenate([received, received * turns]))
    assert tracker.status().restarts == 1 and not model.antenna_delay.any()
    for phase in [model.antenna_phase, tracker.status().antenna_phase]:
        assert abs(np.mean(turns * np.exp(-1j * phase))) > 0.99


def test_bad_samples_are_refused(drawn):
    _, slots, samples = drawn
    spoilt = samples.copy()
    spoilt[5000, 2] = np.nan
    for given, words in [(samples.real, "I \\+ 1j"), (samples[:1000], "at least one slot"),
                         (samples.reshape(24, -1, 8), "time x antennas"), (spoilt, "slot 2")]:
        with pytest.raises(ValueError, match=words):
            grantfree.demodulate(given, **FORMAT)
    with pytest.raises(ValueError, match="cyclic_prefix"):
        grantfree.modulate(slots.grid, fft_size=128, cyclic_prefix=[9] * 13)


def test_the_manuals_example_runs():
    _, code = re.findall(r"```python\n(.*?)```", (ROOT / "docs/ofdm.md").read_text(), re.S)
    names = {}
    exec(code, names)
    assert np.array_equal(names["packets"].bytes, names["slots"].true_packet_bytes)
