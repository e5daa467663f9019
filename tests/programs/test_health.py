"""grantfree-detect measures its own false alarms, and says why it does badly."""

import re

import numpy as np
import pytest
from support import run, save_npz, succeed

SIZE = "--devices 200 --antennas 32 --pilot-length 8 --snr-db 10 --lambda 0.4 --trials 100".split()


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    path = tmp_path_factory.mktemp("health") / "scene.npz"
    succeed("grantfree-simulate", *SIZE, "--save-scene", path)
    return dict(np.load(path))


def first(scene, slots):
    return {**scene, **{name: scene[name][:slots] for name in ["received", "true_gamma"]}}


def false_alarms(summary):
    return float(re.search(r"False alarms:.*\((.*)\)", summary)[1])


def test_the_rate_holds_under_a_wrong_model_if_the_recording_is_long_enough(scene, tmp_path):
    wrong = {**scene, "uncertainty": 0.08}
    flags = ["--detector", "bayes", "--false-alarm", 0.005]
    summary = succeed("grantfree-detect", save_npz(tmp_path, wrong), *flags)
    assert "recording's own slots" in summary and 0.0025 < false_alarms(summary) < 0.01
    done = run("grantfree-detect", save_npz(tmp_path, first(wrong, 6)), *flags)
    assert "from drawn slots" in done.stdout and false_alarms(done.stdout) > 0.02
    assert "silent devices are declared active" in done.stderr


def test_the_summary_estimates_false_alarms_without_the_truth(scene, tmp_path):
    flags = ["--detector", "bayes", "--threshold", -16]
    truth = false_alarms(succeed("grantfree-detect", save_npz(tmp_path, scene), *flags))
    done = run("grantfree-detect", save_npz(tmp_path, {**scene, "true_gamma": None}), *flags)
    found = re.search(r"estimated false-alarm rate (\S+) \((\S+) to (\S+)\)", done.stdout)
    assert float(found[2]) < truth < float(found[3]) and done.stderr == ""
    assert truth / 2 < float(found[1]) < 2 * truth


@pytest.mark.parametrize("flags", ["", "--detector robust", "--detector auto", "--track"])
@pytest.mark.parametrize("name", ["known_channel", "pilots", "received"])
def test_a_conjugate_is_named_from_five_slots(scene, tmp_path, name, flags):
    slipped = first({**scene, name: scene[name].conj()}, 5)
    done = run("grantfree-detect", save_npz(tmp_path, slipped), *flags.split())
    assert done.returncode == 0 and f"cause: {name} is conjugated" in done.stderr
    assert "auto" not in done.stderr


def test_a_tracker_is_checked_with_the_csi_of_each_time(scene, tmp_path):
    generator = np.random.default_rng(1)
    channel, received = scene["known_channel"].copy(), []

    def normal(*shape):
        return generator.standard_normal((*shape, 2)) @ [1, 1j] / 2**0.5

    for _ in range(800):
        channel = 0.999 * channel + (1 - 0.999**2) ** 0.5 * normal(*channel.shape)
        sent = scene["pilots"] * (generator.random(200) < 0.1)
        received.append(sent @ channel + 0.1**0.5 * normal(8, 32))
    path = save_npz(tmp_path, {**scene, "received": received, "true_gamma": None})
    assert run("grantfree-detect", path, "--track").stderr == ""
    assert "Warning" in run("grantfree-detect", path, "--detector", "robust").stderr


def test_ml_at_the_papers_defaults_is_not_warned(tmp_path):
    succeed("grantfree-simulate", "--trials", 100, "--save-scene", tmp_path / "demo.npz")
    done = run("grantfree-detect", tmp_path / "demo.npz")
    assert false_alarms(done.stdout) < 0.002 and done.stderr == ""
