"""Installing packages, against a mock of apt; packing and building the sources; their includes."""

import os
import runpy
import shutil
import subprocess
import sys
import tarfile
from unittest import mock

import pytest
from support import ROOT

MOCKS = {
    "apt-get": """echo "$@" >> calls
if [ "$1" = update ] && [ ! -e tried ]; then touch tried; echo "E: Could not get lock"; exit 100; fi
""",
    "apt-cache": "exit 100",
    "dpkg-query": "true",
    "sleep": "true",
    "sudo": 'exec "$@"',
}


def apt_calls(folder, command, mocks=MOCKS):
    for name, body in mocks.items():
        (folder / name).write_text("#!/bin/sh\n" + body)
        (folder / name).chmod(0o755)
    subprocess.run(["bash", "-euo", "pipefail", "-c", f'source "$0"; {command}',
                    ROOT / "scripts/packages.sh"], cwd=folder, check=True,
                   env={**os.environ, "PATH": f"{folder}:{os.environ['PATH']}"})
    return (folder / "calls").read_text().splitlines()


def test_a_busy_apt_is_waited_for_and_a_bundled_package_left_out(tmp_path):
    *updates, install = apt_calls(tmp_path, "need clang libclang-rt-dev")
    assert len(updates) == 2 and "Lock::Timeout" in install and install.endswith(" clang")


@pytest.mark.parametrize("installed, needs_headers", [("openmpi-bin", True), ("mpich", False)])
def test_open_mpi_gets_its_headers_only_where_it_is(tmp_path, installed, needs_headers):
    mocks = {**MOCKS, "dpkg-query": f"echo 'installed {installed}, ,'"}
    install = apt_calls(tmp_path, 'need "${build_packages[@]}"', mocks)[-1]
    assert ("libopenmpi-dev" in install.split()) == needs_headers


def test_the_source_archive_leaves_out_the_build_whatever_the_path(tmp_path):
    source = tmp_path / "c++"
    for folder in ["cmake", "include"]:
        shutil.copytree(ROOT / folder, source / folder)
    for name in ["CMakeLists.txt", "LICENSE"]:
        shutil.copy(ROOT / name, source)
    subprocess.run(["cmake", "-B", "build", "-DGRANTFREE_BUILD_EXAMPLES=OFF",
                    "-DGRANTFREE_BUILD_TESTS=OFF"], cwd=source, check=True)
    subprocess.run(["cpack", "--config", "CPackSourceConfig.cmake"], cwd=source / "build",
                   check=True)
    with tarfile.open(next((source / "build").glob("*Source.tar.gz"))) as archive:
        names = archive.getnames()
    assert any(name.endswith("LICENSE") for name in names)
    assert not any("/build/" in name for name in names)


def test_an_include_that_points_back_is_named(tmp_path):
    def check(header, line):
        (tmp_path / header).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / header).write_text(line + "\n")
        done = subprocess.run([ROOT / ".ci/includes.sh", tmp_path], capture_output=True, text=True)
        (tmp_path / header).unlink()
        return done.returncode, done.stdout

    assert check("track/detail/a.hpp", "#include <grantfree/detect/bayes.hpp>") == (0, "")
    assert check("detail/a.hpp", "#include <grantfree/model/cell.hpp>") == (
        1, "detail/a.hpp:1: detail may not include model\n")
    assert check("model/a.hpp", "#include <grantfree/track/a.hpp> // released here") == (0, "")
    assert check("model/a.hpp", '#include "../track/a.hpp"')[0] == 1
    assert check("attic/a.hpp", "#include <grantfree/model/cell.hpp>")[0] == 1


@pytest.mark.parametrize("flags, code, advice", [
    (["-fno-exceptions"], "", "remove -fno-exceptions"),
    ([], "auto use(Eigen::Map<grantfree::Matrix<std::complex<short>>> map) "
         "{ return grantfree::detail::view_of(map).rows(); }", "use iq_samples()"),
])
def test_what_cannot_compile_gets_one_error(flags, code, advice):
    eigen = subprocess.check_output(["pkg-config", "--cflags", "eigen3"], text=True).split()
    done = subprocess.run(["g++", "-std=c++17", "-fsyntax-only", f"-I{ROOT}/include", *eigen,
                           *flags, "-xc++", "-"], capture_output=True, text=True,
                          input=f"#include <grantfree/detail/matrix_view.hpp>\n{code}")
    errors = [line for line in done.stderr.splitlines() if "error:" in line]
    assert len(errors) == 1 and advice in errors[0]


@pytest.mark.parametrize("targets, expected", [
    ("-arch x86_64", ["-march=native"]),
    ("-arch arm64 -arch x86_64", ["-Xarch_x86_64", "-march=native"]),
])
def test_pip_on_an_intel_mac_keeps_march_from_the_other_target(monkeypatch, targets, expected):
    helpers = mock.MagicMock()
    for name in ["pybind11", "pybind11.setup_helpers", "setuptools"]:
        monkeypatch.setitem(sys.modules, name, helpers)
    monkeypatch.setattr("platform.machine", lambda: "x86_64")
    monkeypatch.setenv("ARCHFLAGS", targets)
    monkeypatch.delenv("GRANTFREE_ARCH", raising=False)
    monkeypatch.chdir(ROOT)
    runpy.run_path("setup.py")
    assert helpers.Pybind11Extension.call_args.kwargs["extra_compile_args"] == expected
