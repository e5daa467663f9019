"""grantfree-detect --track on a recording."""

import fcntl
import os
import subprocess

import numpy as np
import pytest
import scipy.io
from support import ROOT, command, detect, needs_octave, octave, refusal, run, save_npz, succeed

K, M, T, N = 40, 16, 6, 240


def recording(slots=N, devices=K):
    """Channels that drift until the first CSI is useless, and five estimates from before."""
    generator = np.random.default_rng(1)

    def normal(*shape):
        return generator.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)

    def phases(*shape):
        return np.exp(2j * np.pi * generator.random(shape))

    pilots, channel = phases(T, devices), normal(devices, M)
    history = (channel + 0.2 * normal(5, devices, M)) * phases(5, devices, 1)
    gamma = (generator.random((slots, devices)) < 0.15) * phases(slots, devices)
    received = 0.3 * normal(slots, T, M)
    for n in range(slots):
        received[n] += (pilots * gamma[n]) @ (channel + 0.2 * normal(devices, M))
        channel = 0.995 * channel + np.sqrt(1 - 0.995**2) * normal(devices, M)
    return {"pilots": pilots, "channel_history": history, "noise_variance": 0.09, "activity": 0.15,
            "received": received, "true_gamma": gamma}


def part(scene, slots):
    return {**scene, "received": scene["received"][slots], "true_gamma": scene["true_gamma"][slots]}


def test_tracking_follows_the_channels(tmp_path):
    scene = recording()
    truth = scene["true_gamma"][-60:] != 0
    path = save_npz(tmp_path, scene)
    assert (detect(path, tmp_path, "--track")["active"][-60:] != truth).mean() < 0.002
    assert (detect(path, tmp_path, "--detector", "bayes")["active"][-60:] != truth).mean() > 0.05
    text = succeed("grantfree-detect", path, "--track", "--correlation", 0.99, "--scatter", 0.25)
    assert "correlation 0.99 and scatter 0.25" in text and "robust" in text


def test_a_history_gives_the_same_from_numpy_and_matlab(tmp_path):
    scene = {**recording(1), "antennas_per_point": 8}
    scene["channel_history"][..., 8:] *= 0.1
    expected = detect(save_npz(tmp_path, scene), tmp_path, "--track", "--correlation", 1)
    level = np.sqrt((expected["tracked_uncertainty"] ** 2).mean(0))
    assert level == pytest.approx([0.22, 0.022], rel=0.15)
    scipy.io.savemat(tmp_path / "scene.mat", {
        **part(scene, 0), "channel_history": scene["channel_history"].transpose(1, 2, 0)})
    result = detect(tmp_path / "scene.mat", tmp_path, "--track", "--correlation", 1)
    assert (result["score"] == expected["score"]).all()
    scene["channel_history"] = scene["channel_history"][0]
    assert "at least 2 estimates" in refusal("grantfree-detect", save_npz(tmp_path, scene))


@pytest.mark.parametrize("name, flags", [
    ("state.npz", []), ("state.mat", ["--precision", "float"]),
    ("state.mat", ["--mat-version", "7.3"]),
])
def test_two_halves_give_what_one_run_does(tmp_path, name, flags):
    scene = recording(80)
    whole = detect(save_npz(tmp_path, scene), tmp_path, "--track", *flags)
    for slots in [slice(0, 37), slice(37, None)]:
        half = detect(save_npz(tmp_path, part(scene, slots)), tmp_path, "--track", *flags,
                      "--state", tmp_path / name)
        assert (half["score"] == whole["score"][slots]).all()
    assert (half["tracked_channel"] == whole["tracked_channel"]).all()


@needs_octave
def test_octave_reads_the_result(tmp_path):
    succeed("grantfree-detect", save_npz(tmp_path, recording(10)), "--track",
            "--state", tmp_path / "state.mat", "--output", tmp_path / "result.mat")
    octave(f"load result.mat; assert(size(active), [{K} 10]); "
           f"assert(size(tracked_channel), [{K} {M}]); s = load('state.mat'); assert(s.version, 2)",
           tmp_path)


def test_a_version_1_state_resumes(tmp_path):
    state = tmp_path / "state.npz"
    state.write_bytes((ROOT / "tests/data/version1_state.npz").read_bytes())
    scene = part(recording(160, 4), slice(150, None))
    scene["pilots"] = np.load(state)["cell_pilots"]
    result = detect(save_npz(tmp_path, scene), tmp_path, "--track", "--state", state)
    assert (result["active"] == (scene["true_gamma"] != 0)).all()
    afresh = detect(save_npz(tmp_path, scene), tmp_path, "--track")
    assert result["moved"].sum() < 0.5 * afresh["moved"].sum()


def test_a_wrong_state_is_refused_and_left_alone(tmp_path):
    scene, state = recording(3), tmp_path / "state.npz"
    path = save_npz(tmp_path, scene)
    succeed("grantfree-detect", path, "--track", "--state", state)
    saved, intact = dict(np.load(state)), state.read_bytes()
    other = save_npz(tmp_path, {**scene, "pilots": -scene["pilots"]}, "other.npz")
    assert "other pilots" in refusal("grantfree-detect", other, "--track", "--state", state)
    for change, words in [({"error": 2 * saved["error"]}, "damaged"), ({"notes": None}, "damaged"),
                          ({"version": 3}, "format version 3"), ({"version": None}, "not a state")]:
        before = save_npz(tmp_path, {**saved, **change}, "state.npz").read_bytes()
        assert words in refusal("grantfree-detect", path, "--track", "--state", state)
        assert state.read_bytes() == before
    state.write_bytes(intact[:999])
    assert "cannot resume" in refusal("grantfree-detect", path, "--track", "--state", state)
    assert "--track" in refusal("grantfree-detect", path, "--state", state)
    assert "robust or bayes" in refusal("grantfree-detect", path, "--track", "--detector", "ml")


def test_losing_track_is_said(tmp_path):
    scene = recording(60)
    scene["received"] = 2 * scene["received"][:, ::-1]
    done = run("grantfree-detect", save_npz(tmp_path, scene), "--track", "--detector", "bayes")
    assert done.returncode == 0 and "losing the channels" in done.stderr


def test_a_state_is_resumed_unless_the_scene_fits_better(tmp_path):
    scene, flags = recording(), ["--track", "--state", tmp_path / "state.npz"]
    succeed("grantfree-detect", save_npz(tmp_path, part(scene, slice(200))), *flags)
    done = run("grantfree-detect", save_npz(tmp_path, part(scene, slice(200, None))), *flags)
    assert "resumed from" in done.stdout and done.stderr == ""
    for scale in [1, 0.1]:  # the channels of the first slots are back, and then in other units
        again = part(scene, slice(60))
        again.update(channel_history=scale * again["channel_history"],
                     noise_variance=0.09 * scale**2, received=scale * again["received"])
        done = run("grantfree-detect", save_npz(tmp_path, again), *flags, "--output",
                   tmp_path / "r.npz")
        assert "fit the scene's CSI better" in done.stderr and "resumed" not in done.stdout
        assert (np.load(tmp_path / "r.npz")["active"] != (again["true_gamma"] != 0)).mean() < 0.002


def test_a_second_run_on_one_state_is_refused(tmp_path):
    arguments = [save_npz(tmp_path, recording(3)), "--track", "--state", tmp_path / "state.npz"]
    with open(tmp_path / "state.npz.lock", "w") as first_run:
        fcntl.flock(first_run, fcntl.LOCK_EX)
        assert "in use by another run" in refusal("grantfree-detect", *arguments)
    # A lock file that was left behind does not matter, even if it cannot be written.
    (tmp_path / "state.npz.lock").chmod(0o444)
    as_user = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []
    subprocess.run([*as_user, *command("grantfree-detect", *arguments)], check=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["scene.npz", "state.npz"]


def test_tracking_starts_from_a_learnt_model_if_it_must_and_the_state_keeps_it(tmp_path):
    scene = recording(120)
    scene["received"] *= 0.2
    path = save_npz(tmp_path, scene)
    whole = detect(path, tmp_path, "--track")
    assert (whole["active"] != (scene["true_gamma"] != 0)).mean() < 0.003
    assert "Detector:  auto" in succeed("grantfree-detect", path, "--track")
    for slots in [slice(50), slice(50, None)]:
        half = detect(save_npz(tmp_path, part(scene, slots)), tmp_path, "--track", "--state",
                      tmp_path / "state.npz")
        assert (half["score"] == whole["score"][slots]).all()
