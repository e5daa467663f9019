"""Running the programs, and a small scene to run them on."""

import csv
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

PROGRAMS = Path(os.environ["GRANTFREE_PROGRAMS"])
ROOT = Path(__file__).resolve().parents[2]
MPIEXEC = os.environ.get("GRANTFREE_MPIEXEC")
K, M, T, N = 12, 6, 5, 3

needs_mpi = pytest.mark.skipif(not MPIEXEC, reason="built without MPI")
needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")


def command(program, *arguments):
    return [str(part) for part in (PROGRAMS / program, *arguments)]


def run(program, *arguments, **options):
    return subprocess.run(
        command(program, *arguments), capture_output=True, text=True, errors="replace",
        timeout=300, **options,
    )


def succeed(program, *arguments, **options):
    done = run(program, *arguments, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def refusal(program, *arguments, **options):
    """The message of a run that must fail, and not by a crash or a sanitizer."""
    done = run(program, *arguments, **options)
    assert done.returncode in (1, 2), done.stderr
    assert done.stderr and "Sanitizer" not in done.stderr and "runtime error" not in done.stderr
    return done.stderr


def run_ranks(ranks, *flags):
    local_only = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_btl": "self,vader",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_MCA_oob_tcp_if_include": "lo", "OMPI_MCA_btl_vader_single_copy_mechanism": "none",
    }
    done = subprocess.run(
        [MPIEXEC, "-n", str(ranks),
         *command("grantfree-simulate", *flags)],
        env={**os.environ, **local_only}, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def interrupt(folder, how, text, flags):
    """Signals a run once its checkpoint holds `text`. It is paused while we look."""
    checkpoint = folder / "out.csv.checkpoint"
    process = subprocess.Popen(
        command("grantfree-simulate", *flags, "--threads", 1, "--checkpoint-interval", 0,
                "--output", folder / "out.csv"), stdout=subprocess.DEVNULL)
    while process.poll() is None:
        process.send_signal(signal.SIGSTOP)
        ready = checkpoint.exists() and text in checkpoint.read_text()
        if ready:
            process.send_signal(how)
        process.send_signal(signal.SIGCONT)
        if ready:
            break
        time.sleep(0.001)
    assert process.wait(60) in (-how, 128 + how)
    assert checkpoint.exists() and not (folder / "out.csv").exists()


def detect(scene, folder, *arguments):
    output = folder / "result.npz"
    succeed("grantfree-detect", scene, "--output", output, *arguments)
    with np.load(output) as result:
        return dict(result)


def peak_megabytes(*arguments):
    """Of the fastest detector. A child's peak starts at its parent's, so a small one is between."""
    script = ("import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
              "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)")
    printed = subprocess.check_output(
        [sys.executable, "-c", script,
         *command("grantfree-detect", *arguments, "--detector", "mf", "--threads", 1)],
        env={**os.environ, "ASAN_OPTIONS": "quarantine_size_mb=1"})
    return float(printed.split()[-1])


def missed(result, scene, false_alarm):
    active = np.load(scene)["true_gamma"] != 0
    score = result["score"]
    return np.mean(score[active] <= np.quantile(score[~active], 1 - false_alarm))


def octave(script, folder):
    subprocess.run(["octave-cli", "--norc", "--eval", script], cwd=folder, check=True, timeout=120)


def read_csv(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def make_scene(slots=N):
    """Every value is exact in single precision, and the pilots are integers."""
    generator = np.random.default_rng(1)

    def normal(*shape):
        values = generator.standard_normal(shape) + 1j * generator.standard_normal(shape)
        return np.round(values * 45) / 64

    pilots = generator.choice([-2, -1, 1, 2], (T, K)).astype(complex)
    known = normal(K, M)
    gamma = (generator.random((slots, K)) < 0.25) * 1j ** generator.integers(4, size=(slots, K))
    channel = known + normal(slots, K, M) / 8
    return {
        "pilots": pilots,
        "known_channel": known,
        "uncertainty": np.full(K, 0.125),
        "noise_variance": np.array(0.0625),
        "received": np.einsum("tk,nk,nkm->ntm", pilots, gamma, channel) + normal(slots, T, M) / 4,
        "true_gamma": gamma,
    }


def for_matlab(scene):
    return {
        **scene,
        "received": scene["received"].transpose(1, 2, 0),
        "true_gamma": scene["true_gamma"].T,
    }


def save_npz(folder, scene, name="scene.npz"):
    with open(folder / name, "wb") as file:
        np.savez(file, **{key: value for key, value in scene.items() if value is not None})
    return folder / name


def save_v73(path, scene):
    hdf5storage = pytest.importorskip("hdf5storage")
    hdf5storage.savemat(str(path), scene, format="7.3", store_python_metadata=False)
