"""Scenes from the program, and a copy of the sources."""

import shutil

import pytest
from support import ROOT, succeed

SIZES = ["--devices", 40, "--antennas", 16, "--pilot-length", 8, "--lambda", 0.4, "--seed", 5]


@pytest.fixture(scope="session")
def scenes(tmp_path_factory):
    """A folder with the same 40 slots in scene.npz and scene.mat."""
    folder = tmp_path_factory.mktemp("scenes")
    for name in ["scene.npz", "scene.mat"]:
        succeed("grantfree-simulate", *SIZES, "--trials", 40, "--save-scene", folder / name)
    return folder


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """Builds write into their sources, so they get a copy."""
    folder = tmp_path_factory.mktemp("sources") / "grant free"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(
        ".git", "build", "dist", "*.egg-info", "*.mex", "*venv*", "__pycache__"))
    return folder
