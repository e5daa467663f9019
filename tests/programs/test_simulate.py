"""grantfree-simulate: tables, threads, ranks and checkpoints."""

import os
import pty
import shutil
import signal
import subprocess

import numpy as np
import pytest
from support import (ROOT, command, detect, interrupt, needs_mpi, read_csv, refusal, run, run_ranks,
                     succeed)

SMALL = "--devices 30 --antennas 6 --pilot-length 4".split()
LONG = [*SMALL, *"--lambda 0.3,0.6 --detector ml,bayes --trials 600 --slots-per-cell 4".split()]


def simulate(folder, *flags):
    succeed("grantfree-simulate", *flags, "--output", folder / "out.csv")
    return read_csv(folder / "out.csv")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("plain"), *LONG, "--threads", 1)


def test_every_combination_gets_its_rows(tmp_path):
    rows = simulate(tmp_path, "--devices", 30, "--antennas", "4,8", "--snr-db", "-10,10",
                    "--detector", "ml,nnls,lmmse-full-csi", "--false-alarm", "0.1,0.01",
                    "--trials", 200)
    miss = {(row["detector"], row["antennas"], row["snr_db"], row["false_alarm"]):
            float(row["miss_rate"]) for row in rows}
    assert len(miss) == len(rows) == 24
    assert miss["ml", "4", "-10", "0.01"] > miss["ml", "4", "-10", "0.1"]
    assert miss["ml", "4", "-10", "0.1"] > miss["ml", "8", "-10", "0.1"]
    assert miss["nnls", "8", "10", "0.01"] > miss["ml", "8", "10", "0.01"]
    for row in rows:
        assert float(row["miss_low"]) <= float(row["miss_rate"]) <= float(row["miss_high"])
        assert float(row["active"]) + float(row["silent"]) == 30 * 200
        assert (row["lambda"], row["seed"], row["trials"]) == ("0.3", "1", "200")
    assert os.listdir(tmp_path) == ["out.csv"]


def test_each_flag_changes_the_result_and_is_recorded(tmp_path):
    choices = [
        "", "--seed 2", "--pilots qpsk", "--pilots unit-modulus", "--lambda-spread 0.2",
        "--power-spread 5", "--power-spread 5 --power-range 0", "--activity 0.2",
        "--precision float", "--slots-per-cell 5", "--points 1", "--points 2",
        "--points 2 --strongest-points 1", "--points 2 --side 500", "--points 2 --height 30",
        "--points 2 --shadowing 0", "--points 2 --path-loss-exponent 3",
        "--points 2 --reference-distance 200", "--antenna-correlation 0.8", "--angular-spread 5",
        "--antenna-correlation 0.8 --no-beams", "--antenna-correlation 0.8 --beam-width 6",
        "--block-size 1", "--interferers 1", "--interferers 1 --interferer-kind tone",
        "--interferers 1 --interferer-db 5", "--interferers 2 --interferer-step 9",
        "--moved-share 0.3", "--antenna-phase 0.5", "--points 2 --free-running",
        "--interferers 1 --interference", "--moved-probability 0.1", "--receiver-phase antenna",
        "--frequency-offset 0.2", "--delay 0.2", "--max-frequency-offset 0.2", "--max-delay 0.2",
    ]
    rows = [simulate(tmp_path, *SMALL, "--detector", "bayes", "--trials", 40, *flags.split())[0]
            for flags in choices]
    assert len({row["mse"] for row in rows}) == len(choices)
    settings = list(rows[0])[list(rows[0]).index("devices"):]
    assert len({tuple(row[name] for name in settings) for row in rows}) == len(choices)


def test_zero_misses_are_shown_as_a_bound():
    table = succeed("grantfree-simulate", *SMALL, "--antennas", 64, "--trials", 100,
                    "--detector", "ml", "--false-alarm", 0.1)
    assert "<    0.03" in table and "no miss seen" in table


@pytest.mark.parametrize("name", ["scene.npz", "scene.mat", "scene"])
@pytest.mark.parametrize("points", [0, 3])
def test_a_saved_scene_holds_the_simulated_trials(tmp_path, name, points):
    row = simulate(tmp_path, *SMALL, "--points", points, "--snr-db", 40, "--trials", 50,
                   "--slots-per-cell", 50, "--detector", "ml", "--save-scene", tmp_path / name)[0]
    summary = succeed("grantfree-detect", tmp_path / name)
    assert f"of {row['active']} active devices" in summary
    succeed("grantfree-simulate", *SMALL, "--points", points, "--snr-db", 40, "--trials", 50,
            "--save-scene", tmp_path / "truth.npz")
    error = abs(detect(tmp_path / name, tmp_path)["gamma"]) - abs(
        np.load(tmp_path / "truth.npz")["true_gamma"])
    assert np.mean(error**2) == pytest.approx(float(row["mse"]), rel=1e-5)


def test_threads_do_not_change_the_result(tmp_path, undisturbed):
    assert simulate(tmp_path, *LONG, "--threads", 2) == undisturbed


@needs_mpi
@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_do_not_change_the_result(tmp_path, undisturbed, ranks):
    printed = run_ranks(ranks, *LONG, "--output", tmp_path / "out.csv")
    assert printed.count("lambda 0.6") == 1
    assert read_csv(tmp_path / "out.csv") == undisturbed


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_an_interrupted_run_resumes_to_the_same_result(tmp_path, undisturbed, how):
    interrupt(tmp_path, how, "rows 0", LONG)
    interrupt(tmp_path, how, "rows 6", LONG)
    done = run("grantfree-simulate", *LONG, "--threads", 2, "--output", tmp_path / "out.csv")
    assert "Resuming" in done.stderr and "lambda 0.3" in done.stdout
    assert read_csv(tmp_path / "out.csv") == undisturbed
    assert not (tmp_path / "out.csv.checkpoint").exists()


def test_a_version_1_checkpoint_resumes(tmp_path):
    flags = ("--devices 8 --antennas 2 --pilot-length 2 --activity 0.3 --lambda 0.3,0.6 "
             "--detector ml --trials 40 --slots-per-cell 2").split()
    checkpoint = shutil.copy(ROOT / "tests/data/version1.checkpoint", tmp_path)
    resumed = simulate(tmp_path, *flags, "--checkpoint", checkpoint)
    for row, fresh in zip(resumed, simulate(tmp_path, *flags)):
        for name in ["active", "silent", "miss_rate", "threshold", "mse"]:
            assert float(row[name]) == pytest.approx(float(fresh[name]), rel=1e-6)
    assert len(resumed) == 6


def test_a_bayesian_checkpoint_from_before_blocks_reaches_its_own_result(tmp_path):
    flags = ("--devices 12 --antennas 4 --pilot-length 3 --activity 0.3 --points 0,2 --snr-db 30 "
             "--detector bayes --false-alarm 0.1 --trials 2000 --slots-per-cell 2").split()
    checkpoint = shutil.copy(ROOT / "tests/data/version1_bayes.checkpoint", tmp_path)
    for _ in range(2):  # the second time from the file as this version saves it
        rows = simulate(tmp_path, *flags, "--checkpoint", checkpoint)
        # From an unbroken run of release 1.0.
        assert [float(row["mse"]) for row in rows] == pytest.approx([0.01210211, 0.02928494], 1e-5)
        assert (rows[0]["block_size"], rows[0]["beams"]) == ("1", "0")


def test_a_newer_setting_tells_checkpoints_apart_only_off_its_default(tmp_path):
    flags = [*SMALL, "--trials", 20, "--checkpoint", tmp_path / "saved"]
    succeed("grantfree-simulate", *flags)
    assert "antenna_correlation" not in (tmp_path / "saved").read_text()
    assert "Resuming" in run("grantfree-simulate", *flags, "--antenna-correlation", 0).stderr
    message = refusal("grantfree-simulate", *flags, "--antenna-correlation", 0.5)
    assert "now also antenna_correlation=0.5" in message


def test_numbers_are_read_as_people_write_them(tmp_path):
    rows = simulate(tmp_path, "--devices", "030", "--antennas", 6, "--trials", "1e1", "--seed",
                    "010", "--snr-db", "-20:20:20", "-.5", "--lambda", "0.1:0.1:0.3",
                    "--detector", "ml, mf", "--false-alarm", 0.1)
    assert {row["snr_db"] for row in rows} == {"-20", "0", "20", "-0.5"}
    assert {row["lambda"] for row in rows} == {"0.1", "0.2", "0.3"}
    assert {(row["devices"], row["trials"], row["seed"]) for row in rows} == {("30", "10", "10")}
    assert {row["detector"] for row in rows} == {"ml", "mf"}
    assert "--seed" in refusal("grantfree-simulate", "--seed", 2**64)
    assert "first:step:last" in refusal("grantfree-simulate", "--snr-db", "0:-1:5")


def test_other_checkpoints_are_refused_and_kept(tmp_path):
    checkpoint = tmp_path / "saved"
    flags = [*SMALL, "--trials", 20, "--checkpoint", checkpoint]
    succeed("grantfree-simulate", *flags)
    saved = checkpoint.read_text()
    for content, more, words in [
        (saved, ["--seed", 2], "seed=1, but now seed=2"),
        (saved, ["--lambda", "0.3,0.4"], "other settings"),
        (saved, ["--detector", "ml"], "other settings"),
        (saved[:-30], [], "truncated or damaged"),
        (saved.replace("cells_done 0", "cells_done 1"), [], "truncated or damaged"),
        (saved.replace("checkpoint 1", "checkpoint 2"), [], "format version 2"),
        ("my notes", [], "not a grantfree checkpoint"),
    ]:
        checkpoint.write_text(content)
        assert words in refusal("grantfree-simulate", *flags, *more)
        assert checkpoint.read_text() == content


def test_the_progress_bar_is_for_terminals_only():
    flags = [*SMALL, "--trials", 40]
    assert run("grantfree-simulate", *flags).stderr == ""
    screen, terminal = pty.openpty()
    subprocess.run(command("grantfree-simulate", *flags), stdout=subprocess.DEVNULL,
                   stderr=terminal, check=True, timeout=60)
    assert b" left" in os.read(screen, 4096)


@pytest.mark.parametrize("flags, words", [
    ("--lambda 0.3,1.5", "--lambda"),
    ("--trials 0", "--trials"),
    ("--snr-db nan", "--snr-db"),
    ("--detector ml,best", "--detector"),
    ("--points 5", "multiple of the 5 points"),
    ("--side 10", "--points"),
    ("--activity 0 --trials 2", "active"),
    ("--devices 1000000000", "over the limit"),
    ("--antennas 2 --detector zf", "LMMSE"),
    ("--output out.npz", ".csv"),
    ("--output missing/out.csv", "cannot write"),
    ("--lambda 0.1,0.2 --save-scene s.npz", "one value"),
])
def test_bad_flags_are_named(tmp_path, flags, words):
    assert words in refusal("grantfree-simulate", *flags.split(), cwd=tmp_path)
    assert not os.listdir(tmp_path)


def test_a_rate_that_the_trials_cannot_resolve_is_said(tmp_path):
    done = run("grantfree-simulate", *SMALL, "--detector", "ml", "--trials", 100, "--false-alarm",
               "0.1,1e-6", "--output", tmp_path / "out.csv")
    assert done.stdout.count("not resolved") == 1 and "--trials 7" in done.stdout
    resolved, unresolved = read_csv(tmp_path / "out.csv")
    assert float(resolved["miss_high"]) < float(unresolved["miss_high"]) == 1


def test_large_counts_stay_integers(tmp_path):
    flags = "--devices 5000 --antennas 1 --pilot-length 1 --detector mf --trials 230".split()
    row = simulate(tmp_path, *flags)[0]
    assert int(row["silent"]) > 10**6 and int(row["silent"]) + int(row["active"]) == 5000 * 230
