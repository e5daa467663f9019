"""5G NR's PUSCH from Python."""

import os
import pickle
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

import grantfree

pytestmark = pytest.mark.filterwarnings("error")
REFERENCE = Path(os.environ.get("GRANTFREE_REFERENCE", ROOT.parent / "shared"))
needs_reference = pytest.mark.skipif(not REFERENCE.is_dir(), reason="the reference is not here")
SCENARIO = grantfree.Scenario(devices=20, antennas=8, snr_db=5, mcs=4)
CELL = grantfree.draw_cell(SCENARIO, seed=2)
SLOTS = grantfree.draw_slots(CELL, 12, seed=2)
NUMBERED = dict(received=SLOTS.grid, slot_number=SLOTS.slot_number)


def test_pusch_is_learnt_received_and_tracked():
    untold = {name: value for name, value in CELL.arguments().items()
              if name not in ("uncertainty", "noise_variance")}
    detector = grantfree.learn(**untold, **NUMBERED)
    assert detector.cell.pilots.shape == (48, 20)
    assert np.array_equal(detector.detect(**NUMBERED).active, SLOTS.true_active)
    for each, rounds in [(detector, None), (grantfree.Tracker(detector), None),
                         (grantfree.Detector(CELL, "ml"), 1)]:
        receiver = grantfree.PacketReceiver(pickle.loads(pickle.dumps(each)), rounds=rounds)
        packets = receiver.receive(**NUMBERED, check=False)
        assert np.array_equal(packets.bytes, SLOTS.true_packet_bytes)
    with pytest.raises(ValueError, match="slot_number: expected it, since"):
        detector.detect(SLOTS.grid)


def test_thresholds_and_studies():
    detector = grantfree.Detector(CELL, "bayes")
    threshold = grantfree.calibrate_threshold(detector, 0.2, slots=12)
    assert 0.05 < grantfree.false_alarm_rate(detector, threshold=threshold, **NUMBERED).value < 0.5
    for given in [dict(scenario=SCENARIO), dict(cell=CELL)]:
        (tally,) = grantfree.monte_carlo(["bayes"], trials=4, decode=True, **given)
        assert tally.packets > 0 and tally.packet_loss().value == 0
    with pytest.raises(ValueError, match="which gives 21 bytes"):
        grantfree.monte_carlo(["bayes"], SCENARIO, packet_bytes=12)

    def energy(cell):
        mask = cell.arguments()["pilot_mask"]
        return lambda slot: np.linalg.norm(cell.pilots.conj().T @ slot[mask], axis=1)

    own, genie = grantfree.monte_carlo([energy, "lmmse-full-csi"], SCENARIO, trials=10)
    assert own.miss_rate(0.1).value < 0.2 and genie.miss_rate(0.1).value == 0


def test_the_transmitter_takes_one_device_or_several():
    settings = dict(mcs=0, blocks=1, data_scrambling_id=3, port=1, dmrs_scrambling_id=9)
    assert grantfree.pusch_bytes(mcs=0, blocks=1) == 4
    both = grantfree.pusch_transmit([[1, 2, 3, 4], [5, 6, 7, 8]], 3, rnti=[7, 8], **settings)
    one = grantfree.pusch_transmit(b"\5\6\7\10", 3, rnti=8, **settings)
    assert both.shape == (2, 14, 12) and np.array_equal(both[1], one)
    with pytest.raises(ValueError, match="more layers"):
        grantfree.pusch_transmit(b"abcd", 3, rnti=8, layers=2, **settings)
    with pytest.raises(TypeError, match="'mcs_index'"):
        grantfree.pusch_bytes(mcs_index=0, blocks=1)


@needs_reference
@pytest.mark.parametrize("n", range(13))
def test_sionnas_slots_are_sent_and_received(n):
    vectors = np.load(REFERENCE / "data/nr/pusch_vectors.npz")
    settings = {name: vectors[name][n] for name in vectors if not name[-1].isdigit()}
    number, grid, message = settings.pop("slot_number"), vectors[f"grid_{n}"], vectors[f"bytes_{n}"]
    assert abs(grantfree.pusch_transmit(message, number, **settings) - grid).max() < 1e-6
    cell = grantfree.Cell(known_channel=[[1, 1j]], uncertainty=0.3, noise_variance=0.01, **settings)
    packets = grantfree.PacketReceiver(grantfree.Detector(cell, "bayes")).receive(
        grid[..., None] * [1, 1j], slot_number=number)
    assert np.array_equal(packets.bytes, [message])


@needs_reference
def test_every_set_of_liftings_equals_the_reference(monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, str(REFERENCE / "reference")])
    pusch, sets = pytest.importorskip("pusch"), set()
    for blocks, mcs in [(1, 0), (1, 2), (2, 3), (5, 1), (7, 0), (8, 0), (8, 1), (9, 0), (9, 1)]:
        code = pusch.Pusch([77], 5, blocks, 1, mcs)
        bits = np.random.default_rng(blocks).integers(2, size=(1, code.bits))
        sent = grantfree.pusch_transmit(np.packbits(bits), 0, mcs=mcs, blocks=blocks, rnti=77,
                                        data_scrambling_id=5, port=0, dmrs_scrambling_id=0)
        assert np.allclose(np.delete(sent, [2, 11], 0).ravel(), code.encode([0], bits)[:, 0])
        sets.add(dict(pusch.LIFTINGS)[code.Z])
    assert len(sets) == 8


def test_the_manual_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/nr.md").read_text(), re.S)[1], {})
    assert capsys.readouterr().out == "[0 1 2] b'hello, world!'\n"
