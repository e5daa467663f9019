"""grantfree-detect on slots that break the model: what it finds, and when it warns."""

import numpy as np
import pytest
from support import K, T, detect, make_scene, read_csv, refusal, run, save_npz, succeed

SIZE = "--devices 200 --antennas 32 --pilot-length 8 --snr-db 10 --trials 12".split()


def drawn(folder, flags):
    succeed("grantfree-simulate", *flags, "--save-scene", folder / "scene.npz")
    return folder / "scene.npz"


def warnings(scene, *flags):
    done = run("grantfree-detect", scene, *flags)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.parametrize("fault, remedy", [
    ("--interferers 1", "--detector robust"),
    ("--interferers 2 --interferer-kind tone", "--detector robust"),
    ("--antenna-phase 0.8", "--detector robust --receiver-phase antenna"),
    ("--frequency-offset 0.5 --lambda 0.1", "--detector bayes --max-frequency-offset 0.5"),
    ("--points 4 --path-loss-exponent 0 --free-running",
     "--detector robust --receiver-phase point"),
])
def test_a_fault_is_warned_of_until_its_remedy_is_used(tmp_path, fault, remedy):
    scene = drawn(tmp_path, SIZE + fault.split())
    for detector in ["ml", "bayes"]:
        message = warnings(scene, "--detector", detector)
        assert "do not fit the model" in message and "--detector auto" in message
    assert warnings(scene, *remedy.split()) == ""


@pytest.mark.parametrize("size", ["12 6 5", "100 64 4", "300 16 10"])
@pytest.mark.parametrize("lam, snr_db", [(0, 40), (0.3, -20), (0.6, 10), (0.9, 20), (1, 10)])
def test_a_clean_scene_gets_no_warning(tmp_path, size, lam, snr_db):
    devices, antennas, length = size.split()
    scene = drawn(tmp_path, ["--devices", devices, "--antennas", antennas, "--pilot-length", length,
                             "--lambda", lam, "--snr-db", snr_db, "--trials", 3])
    for detector in ["ml", "bayes"]:
        assert "do not fit" not in warnings(scene, "--detector", detector)


def test_findings_are_printed_and_written(tmp_path):
    scene = drawn(tmp_path, SIZE + "--interferers 1 --moved-share 0.1 --antenna-phase 0.3".split())
    flags = ["--detector", "robust", "--receiver-phase", "antenna"]
    result = detect(scene, tmp_path, *flags)
    assert result["moved"].shape == (12, 200) and 1 < result["moved"].sum(1).mean() < 3
    assert np.median(result["interferers"]) == 1
    assert 50 < result["interferer_power"][:, 0].mean() < 150
    assert result["receiver_phase"].std() == pytest.approx(0.3, abs=0.05)
    assert result["misfit"].mean() == pytest.approx(1, abs=0.15)
    text = succeed("grantfree-detect", scene, *flags, "--output", tmp_path / "result.csv")
    assert all(word in text for word in ["Misfit:", "Foreign:", "Moved:", "Phases:", "  moved\n"])
    row = read_csv(tmp_path / "result.csv")[201]
    assert float(row["moved"]) == result["moved"][1, 1]
    assert float(row["misfit"]) == result["misfit"][1, 0]


def offset_scene(arrive):
    """arrive(pilots) gives the T x K pilots as they arrive."""
    scene = make_scene()
    sent = arrive(scene["pilots"]) * scene["true_gamma"][:, None]
    return {**scene, "received": sent @ scene["known_channel"], "uncertainty": 0.01,
            "noise_variance": 0.01}


@pytest.mark.parametrize("detector", ["ml", "bayes"])
def test_each_devices_frequency_offset_is_estimated(tmp_path, detector):
    centre = np.linspace(-1, 1, K)
    truth = centre + 0.1 * np.cos(np.arange(K))
    scene = offset_scene(lambda S: S * np.exp(1j * np.outer(np.arange(T) - (T - 1) / 2, truth)))
    path = save_npz(tmp_path, {**scene, "frequency_centre": centre, "max_frequency_offset": 0.15})
    result = detect(path, tmp_path, "--detector", detector)
    active = scene["true_gamma"] != 0
    assert (result["active"] == active).all() and "delay" not in result
    # ML keeps the other devices on the grid, and what that leaves of them disturbs each estimate.
    error = abs(result["frequency_offset"] - truth)[active].max()
    assert error < (0.06 if detector == "ml" else 0.02)
    assert abs(result["gamma"] - scene["true_gamma"]).max() < 0.1
    assert "frequency_offset" in succeed("grantfree-detect", path, "--detector", detector)


@pytest.mark.parametrize("detector", ["ml", "bayes"])
def test_own_signatures_are_told_apart(tmp_path, detector):
    ways = np.stack([np.roll(make_scene()["pilots"], j, 0).T for j in range(3)], -1)
    truth = np.arange(K) % 3
    scene = offset_scene(lambda S: ways[np.arange(K), :, truth].T)
    result = detect(save_npz(tmp_path, {**scene, "signatures": ways}), tmp_path,
                    "--detector", detector)
    active = scene["true_gamma"] != 0
    assert (result["active"] == active).all()
    assert (result["signature"] == truth)[active].all()
    path = save_npz(tmp_path, {**scene, "signatures": ways.T})
    assert (detect(path, tmp_path, "--detector", detector)["score"] == result["score"]).all()
    path = save_npz(tmp_path, {**scene, "signatures": ways[:, 1:]})
    assert "12 devices and 5 symbols, got 12 x 4 x 3" in refusal("grantfree-detect", path)
    assert "too wide" in refusal("grantfree-detect", save_npz(tmp_path, scene), "--max-delay", 3)


def test_a_delay_across_ofdm_subcarriers_is_a_negative_frequency_offset(tmp_path):
    size, prefix, length, devices, antennas = 64, 16, 12, 60, 16
    generator = np.random.default_rng(1)

    def normal(*shape):
        return generator.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)

    pilots, known = normal(length, devices), normal(devices, antennas)
    delays = generator.integers(2, prefix, devices)  # in samples, of 1 / (size × spacing) each
    sent = np.fft.ifft(pilots, size, axis=0)
    sent = np.concatenate([sent[-prefix:], sent])
    late = np.column_stack([np.pad(sent[:, k], (delays[k], 0))[:prefix + size]
                            for k in range(devices)])
    active = generator.random((20, devices)) < 0.1
    channels = known + 0.2 * normal(20, devices, antennas)
    samples = np.einsum("tk,nk,nkm->ntm", late, active, channels)
    received = np.fft.fft(samples[:, prefix:], axis=1)[:, :length]
    scene = dict(pilots=pilots, known_channel=known, uncertainty=0.2, noise_variance=0.01,
                 received=received + 0.1 * normal(*received.shape))

    def errors(sign):
        path = save_npz(tmp_path, {**scene, "frequency_centre": sign * 2 * np.pi * delays / size})
        return np.sum(detect(path, tmp_path, "--detector", "bayes")["active"] != active)

    assert errors(-1) == 0 and errors(1) > 100
