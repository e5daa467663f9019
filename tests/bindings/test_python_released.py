"""A program and pickles as a user of the second release left them. This must pass unchanged."""

import pickle

import numpy as np
import pytest
from support import ROOT

import grantfree as gf


@pytest.fixture(scope="module")
def stored():
    return pickle.loads((ROOT / "tests/data/second_release.pickle").read_bytes())


def test_a_seed_draws_what_it_drew(stored):
    cell = gf.draw_cell(scenario=stored["scenario"], seed=3)
    slots = gf.draw_slots(cell=cell, count=4, scenario=stored["scenario"], seed=3, channel=None,
                          keep_channel=True)
    np.testing.assert_allclose(cell.known_channel, stored["cell"].known_channel, rtol=1e-9)
    for name in ["received", "true_gamma", "true_active", "true_channel"]:
        np.testing.assert_allclose(getattr(slots, name), getattr(stored["slots"], name), rtol=1e-9)


def test_pickled_detectors_go_on_as_they_would_have(stored):
    result = stored["detector"].detect(received=stored["slots"].received, threshold=None,
                                       channel=True, threads=1)
    for name, value in vars(stored["result"]).items():
        if value is None:
            assert getattr(result, name) is None
        else:
            np.testing.assert_allclose(getattr(result, name), value, rtol=1e-5, atol=1e-6)
    assert stored["detector"].cell.devices == 20


def test_a_pickled_tracker_and_its_state_open_whole(stored):
    fresh = gf.Tracker(cell=stored["cell"], name="bayes", precision="double", gain=None)
    fresh.restore(state=stored["state"])
    for tracker in [stored["tracker"], fresh]:
        np.testing.assert_allclose(tracker.cell.known_channel, stored["tracked"].known_channel)
        np.testing.assert_allclose(tracker.cell.uncertainty, stored["tracked"].uncertainty)
        assert list(tracker.status().present) == list(stored["status"].present)
    fresh.age(slots=2)
    fresh.add_estimate(device=0, estimate=stored["cell"].known_channel[0], variance=0.1)
    assert fresh.join(pilot=stored["cell"].pilots[:, 5], gain=1, activity=0.1, power=1) == 5
    fresh.leave(device=5)
    assert fresh.detect(received=stored["slots"].received[0], threshold=0, channel=False).score.size


def test_a_pickled_tally_equals_a_new_run(stored):
    (tally,) = gf.monte_carlo(detectors=["ml"], scenario=stored["scenario"], trials=60, cell=None,
                              slots_per_cell=0, seed=1, threads=1, precision="double")
    old = stored["tally"]
    assert (tally.slots, tally.active, tally.silent) == (old.slots, old.active, old.silent)
    assert tally.miss_rate(false_alarm=0.1) == pytest.approx(old.miss_rate(0.1))
    assert tally.mse().value == pytest.approx(old.mse().value)
    assert (tally + old).roc([0.1]).threshold == pytest.approx([old.threshold(0.1)], rel=0.05)
    assert isinstance(old.equal_error_rate(), gf.Estimate) and isinstance(old.roc([0.1]), gf.Roc)


def test_every_argument_keeps_its_name(stored):
    old, slots, result = stored["cell"], stored["slots"], stored["result"]
    cell = gf.Cell(pilots=old.pilots, known_channel=old.known_channel, uncertainty=old.uncertainty,
                   noise_variance=old.noise_variance, activity=old.activity, power=old.power,
                   antennas_per_point=old.antennas_per_point, max_frequency_offset=0,
                   frequency_centre=0, max_delay=0, delay_centre=0, signatures=None)
    assert (cell.devices, cell.antennas, cell.pilot_length) == (20, 8, 6)
    assert cell.arguments().keys() == old.arguments().keys()
    np.testing.assert_allclose(cell.without_csi().large_scale_gain(), old.large_scale_gain())
    np.testing.assert_allclose(cell.replace(noise_variance=2 * old.noise_variance).snr(),
                               old.snr() / 2)
    detector = gf.Detector(cell=cell, name="ml", precision="float", sweeps=4)
    assert gf.calibrate_threshold(detector=detector, false_alarm=0.1, slots=50, power_spread_db=0,
                                  seed=1, threads=1) > 0
    assert gf.error_rates(active=result.active, truth=slots.true_active) == stored["rates"]
    assert gf.miss_rate_at(score=result.score, truth=slots.true_active, false_alarm=0.1) == 0
    assert gf.amplitude_mse(gamma=result.gamma, true_gamma=slots.true_gamma) < 0.01
    assert list(gf.detectors())[:3] == ["ml", "bayes", "robust"] and gf.__version__
