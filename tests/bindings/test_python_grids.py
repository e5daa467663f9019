"""Resource grids from Python."""

import pickle
import re

import numpy as np
import pytest
from support import ROOT

import grantfree

pytestmark = pytest.mark.filterwarnings("error")
SCENARIO = grantfree.Scenario(devices=30, antennas=12, snr_db=15, subcarriers=24)
CELL = grantfree.draw_cell(SCENARIO, seed=2)
SLOTS = grantfree.draw_slots(CELL, 8, seed=2)


def test_a_grid_is_learnt_and_received_from_its_arrays():
    mask = CELL.arguments()["pilot_mask"]
    detector = grantfree.learn(CELL.pilots, CELL.known_channel, SLOTS.grid, pilot_mask=mask)
    assert np.array_equal(detector.cell.known_channel, CELL.known_channel)
    assert np.array_equal(detector.detect(SLOTS.grid).active, SLOTS.true_active)
    for each in [pickle.loads(pickle.dumps(detector)), grantfree.Tracker(detector)]:
        packets = grantfree.PacketReceiver(each).receive(SLOTS.grid)
        assert np.array_equal(packets.bytes, SLOTS.true_packet_bytes)
        assert packets.channel.shape == (len(packets), 2, 12)
    each.add_estimate(packets.device[0], packets.channel[0], 0.1)
    again = grantfree.PacketReceiver(pickle.loads(pickle.dumps(each))).receive(SLOTS.grid[0])
    assert np.array_equal(again.device, np.flatnonzero(SLOTS.true_active[0]))
    with pytest.raises(ValueError, match="the grid holds the data"):
        grantfree.PacketReceiver(detector).receive(SLOTS.grid, SLOTS.grid)
    with pytest.raises(ValueError, match="the cell's 12 antennas"):
        detector.detect(SLOTS.grid[..., 1:])


def test_own_slots_in_any_constellation_and_length():
    cell = CELL.replace(bits_per_symbol=6, packet_length=np.arange(1, 31), uncertainty=0.05)
    mask, detector = cell.arguments()["pilot_mask"], grantfree.Detector(cell, "bayes")
    sent = np.zeros((14, 24), complex)
    sent[mask] = cell.pilots[:, 4]
    sent[~mask] = grantfree.encode(4, b"hello", symbols=288, bits_per_symbol=6)
    noise = np.random.default_rng(1).standard_normal((14, 24, 12))
    slot = sent[..., None] * cell.known_channel[4] + 0.1 * noise
    packets = grantfree.PacketReceiver(detector).receive(slot)
    assert (packets.device, packets.length, bytes(packets.bytes[0, :5])) == (4, 5, b"hello")
    symbols = grantfree.PacketReceiver(detector, equalise=True).receive(slot).symbols
    assert np.std(symbols[0] - sent[~mask]) < 0.05
    code = grantfree.Code(288, bits_per_symbol=6)
    soft_bits = grantfree.PacketReceiver(detector, code).receive(slot).soft_bits
    assert np.array_equal(soft_bits[0, ::6] > 0, sent[~mask].real > 0)


def test_studies_and_calibration_run_on_grids():
    def energy(cell):
        mask = cell.arguments()["pilot_mask"]
        return lambda slot: np.linalg.norm(cell.pilots.conj().T @ slot[mask], axis=1)

    own, bayes = grantfree.monte_carlo([energy, "bayes"], SCENARIO, trials=8)
    assert own.miss_rate(0.1).value < 0.2 and bayes.miss_rate(0.1).value == 0
    assert grantfree.calibrate_threshold(grantfree.Detector(CELL, "bayes"), 0.1, slots=16) < 0


def test_the_manual_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/ofdm.md").read_text(), re.S)[1], {})
    assert float(capsys.readouterr().out) == 0
