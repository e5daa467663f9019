"""A researcher's own detector, channels and code in Monte Carlo runs and searches."""

import pickle
import subprocess
import sys
import zlib
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT, read_csv, succeed

import grantfree

SMALL = dict(devices=40, antennas=12, pilot_length=6, activity=0.25)
FLAGS = ["--devices", 40, "--antennas", 12, "--pilot-length", 6]
SCENARIO = grantfree.Scenario(**SMALL)
GRID = dict(devices=20, activity=0.2, subcarriers=12)


class Amplitudes:
    """ML's, and nothing else of its result."""

    threshold = 0.5

    def __init__(self, cell):
        self.cell = cell
        self.ml = grantfree.Detector(cell, "ml")

    def detect(self, received, slot_number=None):
        return abs(self.ml.detect(received, slot_number=slot_number).gamma)


def bare(cell):
    return Amplitudes(cell).detect


def normal(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def losses(detectors, scenario=SCENARIO, trials=32, **options):
    tallies = grantfree.monte_carlo(detectors, scenario, trials=trials, decode=True, **options)
    assert not any(tally.wrong_packets for tally in tallies)
    return [tally.packet_loss().value for tally in tallies]


@pytest.mark.parametrize("precision", ["double", "float"])
def test_any_detector_starts_one_pass_or_the_loop(precision):
    crowd = grantfree.Scenario(**SMALL, active_devices=17)
    own = [Amplitudes, (bare, {"threshold": 0.5}), lambda cell: grantfree.Detector(cell, "ml")]
    ml, scores, with_option, whole = losses(["ml", *own], crowd, precision=precision)
    assert ml > 0.05 and whole == pytest.approx(ml, abs=0.01) and scores == with_option < ml + 0.05
    looped = losses(["ml", *own, "lmmse-full-csi", "genie", "genie-full-csi"], crowd, loop=True,
                    precision=precision)
    assert len(set(looped[:4])) == 1 and max(looped) < ml / 4
    assert losses([(bare, {"threshold": 99})], loop=True) == [1]
    with pytest.warns(UserWarning, match="your detector decodes in one pass"):
        losses([Amplitudes], rounds=30, trials=1)


@pytest.mark.parametrize("scenario", [SMALL, dict(devices=12, antennas=8, activity=0.3, mcs=2)])
def test_a_receiver_takes_an_own_detector(scenario):
    cell = grantfree.draw_cell(grantfree.Scenario(**scenario), seed=1)
    slots = grantfree.draw_slots(cell, 4, seed=1, packet_bytes=None if "mcs" in scenario else 12)
    for receiver in [grantfree.PacketReceiver(Amplitudes(cell), loop=True),
                     pickle.loads(pickle.dumps(grantfree.PacketReceiver(Amplitudes(cell), loop=1))),
                     grantfree.PacketReceiver(grantfree.Detector(cell, "ml"), loop=True)]:
        got = receiver.receive(slots.received, slots.payload, slot_number=slots.slot_number)
        assert np.array_equal(got.bytes, slots.true_packet_bytes)
        assert got.detection.active[slots.true_active].all()
    got = grantfree.PacketReceiver(bare(cell), cell=cell, rounds=1).receive(
        slots.received, slots.payload, slot_number=slots.slot_number, threshold=0.5)
    assert len(got) > 0.7 * len(slots.true_packet_bytes)


def test_a_receiver_blames_the_slot_or_the_detector():
    cell = grantfree.draw_cell(SCENARIO, seed=1)
    slots = grantfree.draw_slots(cell, 3, seed=1, packet_bytes=12)
    with pytest.raises(ValueError, match="cell: expected"):
        grantfree.PacketReceiver(bare(cell))
    with pytest.raises(ValueError, match="detector '<lambda>': score: expected finite"):
        grantfree.PacketReceiver(lambda received: np.full(40, np.nan), cell=cell).receive(
            slots.received, slots.payload, threshold=1, skip_bad=True)
    slots.received[1, 0, 0] = np.nan
    with pytest.warns(UserWarning, match="slot 1: received: expected finite"):
        got = grantfree.PacketReceiver(Amplitudes(cell), loop=True).receive(
            slots.received, slots.payload, skip_bad=True)
    assert set(got.slot) == {0, 2}


@pytest.mark.parametrize("answer, words", [
    (np.zeros(39), "score: expected 40 x 1"),
    (np.zeros((20, 2)), "score: expected 40 x 1"),
    (np.full(40, np.nan), "score: expected finite"),
    (np.full(40, 1j), "score: expected real"),
    (SimpleNamespace(score=np.ones(40), gamma=np.full(40, np.inf)), "gamma: expected finite"),
    (SimpleNamespace(score=np.ones(40), active=np.arange(40)), "active: expected decisions"),
    (np.ones(40), "threshold: expected one"),
])
def test_a_bad_answer_is_refused_by_its_label(answer, words):
    with pytest.raises(ValueError, match=f"detector 'my idea': {words}"):
        grantfree.monte_carlo({"ML": "ml", "my idea": lambda cell: lambda received: answer},
                              SCENARIO, trials=2, decode=True)


def test_a_refused_detector_leaves_a_checkpoint_to_resume(tmp_path):
    calls = []

    def failing_after(most):
        def make(cell):
            def detect(received):
                calls.append(1)
                return Amplitudes(cell).detect(received) * (1 if len(calls) <= most else np.nan)
            return detect
        return make

    def run(most, **options):
        calls.clear()
        return pickle.dumps(grantfree.monte_carlo({"mine": failing_after(most), "mf": "mf"},
                                                  SCENARIO, trials=100, **options))

    path = tmp_path / "saved"
    with pytest.raises(ValueError, match="detector 'mine': score: expected finite"):
        run(60, checkpoint=path, threads=1)
    kept = path.read_bytes()
    with pytest.raises(ValueError, match="other settings .seed=1, but now seed=2"):
        run(100, checkpoint=path, seed=2)
    assert path.read_bytes() == kept
    resumed = run(100, checkpoint=path, threads=2)
    assert 40 <= len(calls) < 100 and resumed == run(100) == run(1, checkpoint=path)
    assert list(tmp_path.iterdir()) == [path]
    path.write_bytes(kept[:-20])
    with pytest.raises(ValueError, match="truncated or damaged"):
        run(100, checkpoint=path)
    with pytest.raises(FileNotFoundError):
        run(100, checkpoint=tmp_path / "absent" / "saved")
    assert not calls


@pytest.mark.parametrize("scenario, shape", [
    (dict(pilot_length=6, activity=0.2), (20, 12)), (GRID, (20, 12)), (GRID, (20, 12, 12)),
    (dict(mcs=2, activity=0.2), (20, 2, 12)),
])
def test_own_channels_are_those_that_the_slots_come_over(scenario, shape):
    def draw(seed):
        flat = 1e-3 * normal(seed, 20, 12)
        return flat if len(shape) == 2 else flat[:, None] * np.ones(shape)

    def spy(cell):
        def detect(received):
            samples = received.reshape(-1, 12)
            seen.append(np.linalg.norm(samples[:, 6:]) / np.linalg.norm(samples[:, :6]))
            return np.zeros(20)
        return detect

    drawn = grantfree.Scenario(**scenario, active_devices=4, snr_db=40)
    for channels in [draw(1), draw, {"known_channel": draw(1), "true_channel": draw(1)}]:
        assert losses(["bayes"], drawn, trials=4, channels=channels) == [0]
    seen = []
    grantfree.monte_carlo([spy], drawn, trials=4, channels=draw(1) * (np.arange(12) < 6))
    assert len(seen) == 4 and max(seen) < 0.02


def test_own_channels_give_what_the_program_gives(tmp_path):
    path = tmp_path / "channels.npz"
    np.savez(path, true_channel=normal(1, 20, 1, 8) * np.ones((12, 1)), notes="from the roof")
    succeed("grantfree-simulate", "--channels", path, "--subcarriers", 12, "--lambda", 0.5,
            "--decode", "--ebn0-db", -4, "--detector", "bayes", "--trials", 16,
            "--output", tmp_path / "a.csv")
    scenario = grantfree.Scenario(subcarriers=12, uncertainty=0.5)
    expected = float(read_csv(tmp_path / "a.csv")[0]["packet_loss"])
    assert losses(["bayes"], scenario, 16, channels=np.load(path), ebn0_db=-4) == [expected]
    assert 0 < expected < 1


def test_each_slot_may_have_its_own_true_channel():
    seeds = []

    def aged(correlation):
        def draw(cell, seed):
            seeds.append(seed)
            return correlation * cell.known_channel + (1 - correlation ** 2) ** 0.5 * normal(
                seed, 40, 12)
        return draw

    cell = grantfree.draw_cell(SCENARIO, seed=1)
    fresh, stale = (grantfree.monte_carlo(["bayes"], cell=cell, true_channel=aged(correlation),
                                          trials=40)[0].miss_rate(0.05).value
                    for correlation in [0.99, 0.3])
    assert fresh < 0.01 and stale > 0.3 and len(set(seeds)) == 40
    assert losses(["bayes"], None, 8, cell=cell, true_channel=cell.known_channel) == [0]


def test_an_own_code_loses_what_its_closed_form_says():
    """8 bits and their CRC with no coding, from a lone sender whose channel is known."""
    def encode(device, bits):
        crc = zlib.crc32(np.packbits(bits).tobytes(), 1).to_bytes(4, "big")
        return np.append(bits, np.unpackbits(np.frombuffer(crc, np.uint8)))

    def decode(devices, llrs):
        words = (llrs < 0).astype(np.uint8)
        return llrs, words[:, :8], [np.array_equal(encode(0, word[:8]), word) for word in words]

    from scipy.stats import norm
    cell = grantfree.Cell(np.ones((60, 1)), np.ones((1, 2)), 0, 1, activity=0.9)
    tally, = grantfree.monte_carlo(["genie-full-csi"], cell=cell, rounds=1, ebn0_db=14, trials=1000,
                                   code=grantfree.Code(20, 8, decode, encode=encode))
    snr = 2 * 10 ** 1.4 * 8 / (60 + 20)
    assert tally.packet_loss().value == pytest.approx(1 - norm.cdf(snr ** 0.5) ** 40, abs=0.06)
    for code, words in [(grantfree.Code(20, 8, decode), "encode and decode"),
                        (grantfree.Code(20, 8, decode, encode=lambda k, bits: bits), "40 coded")]:
        with pytest.raises(ValueError, match=words):
            grantfree.monte_carlo(["bayes"], cell=cell, code=code)


def test_stopping_and_searches_give_what_the_program_gives(tmp_path):
    flags = [*FLAGS, "--detector", "bayes", "--packet-bytes", 2, "--trials", 128,
             "--output", tmp_path / "a.csv"]
    options = dict(packet_bytes=2, trials=128, threads=3)
    sizes = dict(devices=40, antennas=12, pilot_length=6)

    def written(name, *more):
        succeed("grantfree-simulate", *flags, *more)
        row = read_csv(tmp_path / "a.csv")[0]
        return tuple(float(row[key]) for key in row if key.startswith(name))

    tally, = grantfree.monte_carlo(["bayes"], grantfree.Scenario(**sizes), ebn0_db=-4, errors=10,
                                   **options)
    assert written("packet_loss", "--decode", "--ebn0-db", -4, "--errors", 10) == pytest.approx(
        tally.packet_loss()) and tally.slots < 128
    for _ in ["run", "resumed"]:
        least = grantfree.least_ebn0({"a": "bayes"}, grantfree.Scenario(**sizes, active_devices=2),
                                     0.2, checkpoint=tmp_path / "saved", **options)["a"]
    assert written("least_ebn0", "--least-ebn0", 0.2, "--active-devices", 2) == pytest.approx(least)
    most, = grantfree.most_senders(["bayes"], grantfree.Scenario(**sizes), 0.2, ebn0_db=0,
                                   **options)
    assert written("most_senders", "--most-senders", 0.2, "--ebn0-db", 0) == most
    assert least.low < least.value < least.high and 2 < most.low <= most.value <= most.high < 40


def test_positions_make_the_array():
    ring = np.array([[np.cos(turn), np.sin(turn), 0] for turn in np.arange(5)])
    scenario = grantfree.Scenario(devices=9, rays=1, uncertainty=0,
                                  antenna_positions=ring[[0, 1, 1]])
    channel = grantfree.draw_cell(pickle.loads(pickle.dumps(scenario)), seed=1).known_channel
    assert channel.shape == (9, 3) and np.allclose(channel[:, 1], channel[:, 2])
    assert not np.allclose(channel[:, 0], channel[:, 1])
    with pytest.raises(ValueError, match="antenna_positions: expected 5 x 3"):
        grantfree.Scenario(rays=1, antenna_positions=ring[:, :2])


@pytest.mark.parametrize("options, words", [
    (dict(channels=normal(1, 40, 5)), "antennas: expected the channels' 5"),
    (dict(channels=normal(1, 40, 4, 12)), "subcarriers: expected the scenario on a grid"),
    (dict(channels=np.full((40, 12), np.nan)), "true_channel: expected finite"),
    (dict(channels={"kown": normal(1, 40, 12), "true": normal(2, 40, 12)}), "known_channel"),
    (dict(channels=normal(1, 40, 12), cell=lambda seed: None), "channels: expected none"),
    (dict(true_channel=normal(1, 12, 40)), "transpose it"),
    (dict(ebn0_db=np.nan), "ebn0_db"),
    (dict(errors=-1), "errors"),
    (dict(detectors=["genie"]), "expected packets"),
    (dict(detectors=["(own)"]), "expected one of"),
])
def test_a_bad_study_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        grantfree.monte_carlo(**{"detectors": ["mf"], "scenario": SCENARIO, **options})


def test_the_example_plots_its_own_detector_beside_ours(tmp_path):
    pytest.importorskip("matplotlib")
    example = ROOT / "examples/own_detector.py"
    assert len(example.read_text().splitlines()) < 60
    printed = subprocess.run([sys.executable, example, "2", "8"], cwd=tmp_path, check=True,
                             capture_output=True, text=True).stdout
    loss = {line.split()[0]: np.array(line.split()[1:], float) for line in printed.splitlines()}
    assert list(loss) == ["mine", "ML", "auto", "genie"]
    assert all(curve[-1] < curve[0] for curve in loss.values())
    assert loss["genie"].sum() < loss["auto"].sum() < loss["mine"].sum()
    assert (tmp_path / "loss.png").stat().st_size > 1e4
