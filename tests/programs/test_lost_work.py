"""Closed pipes, signals and launchers lose no work and leave no litter."""

import os
import signal
import subprocess
import time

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
