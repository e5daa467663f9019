"""The MEX source builds alone, as a user of Octave builds it."""

import os
import shutil
import subprocess

from test_octave import SCRIPTS


def check(folder, scenes, first=""):
    folder = os.path.relpath(folder, scenes)  # as the manual gives it
    code = f"addpath('{folder}', '{SCRIPTS}'); {first} check_arrays; check_rates; check_handles"
    subprocess.run(["octave-cli", "--norc", "--no-history", "--eval", code], cwd=scenes, check=True)


def test_the_package_builds_itself(checkout, scenes):
    check(checkout / "bindings/matlab", scenes, "grantfree.build([], '-O0');")  # minutes faster


def test_interleaved_complex_arrays_as_matlab_has_them(checkout, scenes, tmp_path):
    shutil.copytree(checkout / "bindings/matlab/+grantfree", tmp_path / "+grantfree")
    eigen = subprocess.check_output(["pkg-config", "--cflags", "eigen3"], text=True).strip()
    arch = os.environ["GRANTFREE_ARCH"] and "-march=" + os.environ["GRANTFREE_ARCH"]
    flags = f"-std=c++17 -O0 -DNDEBUG -DGRANTFREE_ENGINE_IS_LINKED {arch} {eigen} -I../../include"
    sources = checkout / "bindings/matlab"
    shutil.copy(os.environ["GRANTFREE_ENGINE"], sources / "engine.a")
    subprocess.run("mkoctfile --mex -R2018a grantfree_mex.cpp engine.a -o other".split(),
                   cwd=sources, env={**os.environ, "CXXFLAGS": flags}, check=True)
    shutil.move(sources / "other.mex", tmp_path / "grantfree_mex.mex")
    check(tmp_path, scenes)
