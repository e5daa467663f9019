"""Closed pipes, signals and launchers lose no work and leave no litter."""

import os
import signal
import subprocess
import time

import numpy as np
import pytest
from support import command, make_scene, read_csv, refusal, run, save_npz, succeed

SMALL = "--devices 30 --antennas 6 --pilot-length 4".split()


def test_a_closed_pipe_costs_no_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    flags = [*SMALL, "--lambda", "0.3,0.5", "--detector", "ml", "--false-alarm", 0.1]
    done = subprocess.run(command("grantfree-simulate", *flags, "--output", tmp_path / "a.csv"),
                          stdout=writer, timeout=300)
    os.close(writer)
    assert done.returncode == 0 and len(read_csv(tmp_path / "a.csv")) == 2


def test_a_signal_saves_before_the_round_ends(tmp_path):
    flags = [*SMALL, "--trials", 10**9, "--slots-per-cell", 10**9, "--output", tmp_path / "a.csv"]
    with subprocess.Popen(command("grantfree-simulate", *flags, "--threads", 1)) as process:
        try:
            # The watcher's thread shows that the signal will be handled.
            while process.poll() is None and len(os.listdir(f"/proc/{process.pid}/task")) < 2:
                time.sleep(0.01)
            process.send_signal(signal.SIGTERM)
            deadline = time.monotonic() + 60
            while not (tmp_path / "a.csv.checkpoint").exists() and time.monotonic() < deadline:
                time.sleep(0.01)
        finally:
            process.kill()
    assert "crc32" in (tmp_path / "a.csv.checkpoint").read_text()


@pytest.mark.parametrize("variable", ["PMI_SIZE", "SLURM_STEP_NUM_TASKS"])
def test_a_launcher_that_mpi_does_not_hear_stops_the_run(tmp_path, variable):
    environment = {**os.environ, variable: "2", "ASAN_OPTIONS": "detect_leaks=0"}
    assert "repeat the whole run" in refusal("grantfree-simulate", *SMALL, "--output",
                                             tmp_path / "a.csv", env=environment)
    assert not list(tmp_path.iterdir())


def test_the_working_folder_and_a_dangling_link_as_output(tmp_path):
    scene = save_npz(tmp_path, make_scene())
    inode = tmp_path.stat().st_ino
    succeed("grantfree-detect", scene, "--output", ".", cwd=tmp_path)
    assert (tmp_path / "score.npy").exists() and tmp_path.stat().st_ino == inode
    (tmp_path / "link.csv").symlink_to("target.csv")
    succeed("grantfree-detect", scene, "--output", tmp_path / "link.csv")
    assert (tmp_path / "link.csv").is_symlink() and read_csv(tmp_path / "target.csv")
    assert not list(tmp_path.glob(".grantfree-*"))


def test_overwriting_a_folders_arrays_is_said(tmp_path):
    flags = [*SMALL, "--trials", 1, "--save-scene", tmp_path]
    assert run("grantfree-simulate", *flags).stderr == ""
    assert "pilots.npy" in run("grantfree-simulate", *flags).stderr


@pytest.mark.parametrize("flags", [[], ["--detector", "auto"], ["--track"]])
def test_a_bad_slot_costs_only_itself(tmp_path, flags):
    scene = make_scene(300)
    sound = tmp_path / "sound.npz"
    succeed("grantfree-detect", save_npz(tmp_path, scene), *flags, "--output", sound)
    scene["received"][299, 0, 0] = np.nan
    state = ["--state", tmp_path / "state.npz"] * ("--track" in flags)
    done = run("grantfree-detect", save_npz(tmp_path, scene), *flags, *state, "--output",
               tmp_path / "result.npz")
    assert done.returncode == 1 and "slot 299" in done.stderr and "Skipped 1 of 300" in done.stderr
    result = np.load(tmp_path / "result.npz")
    assert list(np.flatnonzero(result["skipped"])) == [299] and not result["active"][299].any()
    assert (result["active"][:299] == np.load(sound)["active"][:299]).all()
    assert np.isfinite(result["score"]).all() and (tmp_path / "state.npz").exists() == bool(state)


def unreadable_slots(folder, devices, slots):
    """Every slot would be refused, so any other refusal came before the work."""
    scene = dict(pilots=np.ones((1, devices)), uncertainty=1, noise_variance=1,
                 received=np.full((slots, 1, 1), np.nan, "c8"))
    return save_npz(folder, scene)


def test_a_rate_that_cannot_be_resolved_is_refused_first(tmp_path):
    assert "lowest rate" in refusal("grantfree-detect", unreadable_slots(tmp_path, 5, 3),
                                    "--false-alarm", 1e-8)


def test_a_result_too_large_for_the_mat_version_is_refused_first(tmp_path):
    arguments = [unreadable_slots(tmp_path, 500, 270000), "--output", tmp_path / "r.mat"]
    message = refusal("grantfree-detect", *arguments, "--mat-version", 7)
    assert "gamma" in message and "7.3" in message and "NaN" not in message


def test_ctrl_c_during_a_write_leaves_no_part_of_a_file(tmp_path):
    generator = np.random.default_rng(1)
    scene = dict(pilots=generator.standard_normal((2, 500)), uncertainty=1, noise_variance=1,
                 known_channel=generator.standard_normal((500, 1)),
                 received=generator.standard_normal((20000, 2, 1)))
    arguments = [save_npz(tmp_path, scene), "--detector", "mf", "--output", tmp_path / "r.csv"]
    with subprocess.Popen(command("grantfree-detect", *arguments)) as process:
        while process.poll() is None and not list(tmp_path.glob(".grantfree-*/new")):
            time.sleep(0.005)
        process.send_signal(signal.SIGINT)
    assert process.returncode == -signal.SIGINT
    assert [path.name for path in tmp_path.iterdir()] == ["scene.npz"]


def test_flags_without_effect_are_named(tmp_path):
    scene = save_npz(tmp_path, make_scene())
    message = run("grantfree-detect", scene, "--interference").stderr
    assert "(--interference) has no effect" in message
    flags = [*SMALL, "--trials", 2, "--max-delay", 0.2, "--detector"]
    assert "no effect on 'amp'" in run("grantfree-simulate", *flags, "amp").stderr
    assert run("grantfree-simulate", *flags, "amp,ml").stderr == ""
