"""Drawing, error rates, calibration and Monte Carlo from Python."""

import pickle
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from conftest import SIZES
from support import ROOT, read_csv, succeed

import grantfree

SMALL = dict(devices=40, antennas=16, pilot_length=8, uncertainty=0.4)


class MatchedFilter:
    """The library's "mf", from its formula."""

    def __init__(self, cell):
        self.cell = cell

    def detect(self, received):
        pilots, known = self.cell.pilots, self.cell.known_channel
        energy = np.sum(abs(pilots) ** 2, 0) * np.sum(abs(known) ** 2, 1)
        gamma = np.sum(pilots.conj().T @ received * known.conj(), 1) / (
            energy + self.cell.noise_variance / self.cell.activity)
        return SimpleNamespace(gamma=gamma, score=abs(gamma) * np.sqrt(self.cell.snr()))


def test_a_seed_draws_the_programs_scene(tmp_path):
    succeed("grantfree-simulate", *SIZES, "--trials", 5, "--interferers", 1, "--power-spread", 3,
            "--save-scene", tmp_path / "scene.npz")
    expected = np.load(tmp_path / "scene.npz")
    scenario = grantfree.Scenario(**SMALL, interferers=1, power_spread_db=3)
    cell = grantfree.draw_cell(pickle.loads(pickle.dumps(scenario)), seed=5)
    slots = grantfree.draw_slots(cell, 5, scenario, seed=5)
    np.testing.assert_allclose(cell.known_channel, expected["known_channel"], 1e-12)
    np.testing.assert_allclose(slots.received, expected["received"], 1e-10)
    np.testing.assert_array_equal(slots.true_active, expected["true_gamma"] != 0)
    assert np.all(grantfree.draw_slots(cell).received != grantfree.draw_slots(cell).received)


def test_a_slot_over_a_given_channel_follows_the_model():
    cell = grantfree.draw_cell(grantfree.Scenario(**SMALL, snr_db=120, activity=0.5), seed=1)
    channel = np.arange(640).reshape(40, 16)
    slot = grantfree.draw_slots(cell, seed=1, channel=channel)
    np.testing.assert_allclose(slot.received, cell.pilots * slot.true_gamma @ channel, atol=1e-4)


def test_error_rates_are_their_definitions():
    generator = np.random.default_rng(1)
    truth = generator.random((30, 50)) < 0.2
    score = generator.standard_normal((30, 50)) + 2 * truth
    rates = grantfree.error_rates(score > 1, 1j * truth)
    assert rates.misses == np.sum(truth & (score <= 1)) and rates.active == truth.sum()
    assert rates.false_alarm_rate == pytest.approx(np.mean(score[~truth] > 1))
    expected = [np.mean(score[truth] <= np.quantile(score[~truth], 1 - p)) for p in (0.01, 0.1)]
    assert grantfree.miss_rate_at(score, truth, [0.01, 0.1]).tolist() == pytest.approx(expected)
    assert grantfree.miss_rate_at(score, truth, 0.1) == pytest.approx(expected[1])
    mse = np.mean((abs(score) - truth) ** 2)
    assert grantfree.amplitude_mse(score, truth) == pytest.approx(mse)
    with pytest.raises(ValueError, match="active: expected decisions"):
        grantfree.error_rates(score, truth)
    with pytest.raises(ValueError, match="transpose"):
        grantfree.miss_rate_at(score, truth.T, 0.1)


def test_a_calibrated_threshold_gives_its_rate():
    cell = grantfree.draw_cell(grantfree.Scenario(**SMALL), seed=1)
    detector = grantfree.Detector(cell)
    slots = grantfree.draw_slots(cell, 2000, seed=2)
    threshold = grantfree.calibrate_threshold(detector, 0.02)
    result = detector.detect(slots.received, threshold=threshold)
    rates = grantfree.error_rates(result.active, slots.true_active)
    assert rates.false_alarm_rate == pytest.approx(0.02, rel=0.15)


@pytest.mark.parametrize("precision", ["double", "float"])
def test_monte_carlo_gives_what_the_program_gives(tmp_path, precision):
    names = ["ml", "bayes", "lmmse-full-csi"]
    succeed("grantfree-simulate", *SIZES, "--trials", 300, "--power-spread", 6, "--sweeps", 2,
            "--detector", ",".join(names), "--false-alarm", 0.01, "--precision", precision,
            "--output", tmp_path / "rates.csv")
    tallies = grantfree.monte_carlo(
        {name: (name, {"sweeps": 2}) for name in names},
        grantfree.Scenario(**SMALL, power_spread_db=6), trials=300, seed=5, precision=precision)
    rows = read_csv(tmp_path / "rates.csv")
    assert [row["detector"] for row in rows] == list(tallies)
    for row, tally in zip(rows, tallies.values()):
        expected = [float(row[key]) for key in ["threshold", "miss_rate", "miss_low", "miss_high"]]
        assert np.ravel(tally.roc(0.01)[1:]) == pytest.approx(expected, 1e-3)
        assert [tally.threshold(0.01), *tally.miss_rate(0.01)] == pytest.approx(expected, 1e-3)
        assert tally.mse().value == pytest.approx(float(row["mse"]), 1e-3)
        assert tally.equal_error_rate().value == pytest.approx(float(row["equal_error_rate"]), 1e-3)
        both = tally + pickle.loads(pickle.dumps(tally))
        assert (both.slots, both.active, tally.slots) == (600, 2 * int(row["active"]), 300)


def test_a_python_detector_runs_beside_the_library_on_several_threads():
    def scores_only(cell):
        return lambda received: MatchedFilter(cell).detect(received).score

    ours, theirs, scores, wrapped = grantfree.monte_carlo(
        ["mf", MatchedFilter, scores_only, lambda cell: grantfree.Detector(cell, "mf")],
        grantfree.Scenario(**SMALL), trials=200, threads=3)
    for tally in [theirs, scores, wrapped]:
        assert tally.miss_rate(0.01) == pytest.approx(ours.miss_rate(0.01), 1e-3)
    assert theirs.mse().value == pytest.approx(ours.mse().value)
    with pytest.raises(ValueError, match="scores only"):
        scores.mse()


def test_monte_carlo_takes_the_users_cells():
    def draw(seed):
        return grantfree.draw_cell(grantfree.Scenario(**SMALL), seed=seed)

    for cell in [draw, draw(1)]:
        one, three = (grantfree.monte_carlo(["mf"], cell=cell, trials=70, threads=threads)[0]
                      for threads in [1, 3])
        assert one.active + one.silent == 70 * 40 and one.mse() == three.mse()


def test_errors_in_a_run_reach_the_caller():
    def run(detector, **options):
        grantfree.monte_carlo([detector], grantfree.Scenario(**SMALL), threads=3, **options)

    with pytest.raises(ZeroDivisionError):
        run(lambda cell: lambda received: 1 / 0)
    for call, message in [
        (lambda: run(lambda cell: lambda received: np.zeros(3)), "expected 40 x 1"),
        (lambda: run(lambda cell: lambda received: np.full(40, np.nan)), "expected finite"),
        (lambda: run(lambda cell: lambda received: None), "expected an array of numbers"),
        (lambda: run(lambda cell: 3), "detect\\(received\\)"),
        (lambda: run(3), "detectors: expected a name"),
        (lambda: run("best"), "expected one of"),
        (lambda: run("ml", trials=0), "trials"),
        (lambda: run("ml", cell=lambda seed: None), "cell: expected"),
        (lambda: grantfree.Scenario(antenas=3), "got 'antenas'"),
        (lambda: grantfree.Scenario(uncertainty=2), "lambda: expected a value from 0 to 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_the_example_plots_and_the_manual_runs(tmp_path):
    pytest.importorskip("matplotlib")
    printed = subprocess.run([sys.executable, ROOT / "examples/roc.py"], cwd=tmp_path, check=True,
                             capture_output=True, text=True).stdout
    ml, bayes = map(float, re.findall(r"misses (\S+)", printed))
    assert 0.45 < ml < 0.6 and 0.05 < bayes < 0.11 and (tmp_path / "roc.png").stat().st_size > 1e4
    for page in ["README.md", "docs/python.md", "docs/studies.md"]:
        code = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)
        assert code
        subprocess.run([sys.executable, "-c", "\n".join(code)], cwd=tmp_path, check=True)
