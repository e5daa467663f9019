"""Each way to install with pip, into a fresh virtual environment and with no network."""

import os
import shutil
import subprocess
import sys

import pytest

for tool in ["build", "ensurepip", "pybind11", "setuptools", "wheel"]:
    pytest.importorskip(tool)

USE = """
import importlib.metadata, pathlib, sys, grantfree
folder = pathlib.Path(grantfree.__file__).parent
assert folder.is_relative_to(sys.prefix), folder
assert importlib.metadata.metadata("grantfree")["License"] == "MIT"
assert (folder / "py.typed").exists() and (folder / "_core.pyi").exists()
cell = grantfree.draw_cell(grantfree.Scenario(devices=20, antennas=16), seed=1)
slots = grantfree.draw_slots(cell, 5, seed=1)
result = grantfree.Detector(cell, "bayes").detect(slots.received)
assert result.active.any() and (result.active == slots.true_active).all()
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    environment = {name: value for name, value in os.environ.items()
                   if not name.startswith(("PYTHON", "PIP_", "GIT_"))}
    # Optimising would take minutes for each route.
    environment.update(CFLAGS="-O0 -g0", CXXFLAGS="-O0 -g0", PIP_NO_INDEX="1", PIP_NO_CACHE_DIR="1")
    if shutil.which("ccache"):
        environment.update(CC="ccache gcc", CCACHE_DIR=str(tmp_path_factory.mktemp("ccache")))

    def run_in(folder, *command, **variables):
        return subprocess.run(command, cwd=folder, env={**environment, **variables}, check=True,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True).stdout

    return run_in


@pytest.fixture(scope="module")
def archives(run, checkout, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    run(checkout, sys.executable, "-m", "build", "--no-isolation", "--outdir", folder)
    return folder


@pytest.mark.parametrize("route", ["checkout", "tar.gz", "whl", "git"])
def test_pip_installs(run, checkout, archives, tmp_path, route):
    if route == "git":
        for command in ["init", "add .", "-c user.name=test -c user.email=test commit -m sources"]:
            run(checkout, "git", *command.split())
    source = {"checkout": ".", "git": "git+" + checkout.as_uri()}.get(route) or next(
        archives.glob("*." + route))
    run(tmp_path, sys.executable, "-m", "venv", "--system-site-packages", "venv")
    run(checkout if route == "checkout" else tmp_path, tmp_path / "venv/bin/pip", "install",
        "--no-build-isolation", source)
    run(tmp_path, tmp_path / "venv/bin/python", "-c", USE)


def test_a_missing_eigen_is_named(run, checkout):
    with pytest.raises(subprocess.CalledProcessError) as failure:
        run(checkout, sys.executable, "setup.py", "--version", EIGEN3_INCLUDE_DIR=str(checkout))
    assert "needs Eigen" in failure.value.stdout
