"""Compiles the Python package. pyproject.toml describes it, and docs/python.md the variables."""

import os
import platform
import re
import sys
import sysconfig
from glob import glob
from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import setup


def version() -> str:
    """As the library's header gives it."""
    header = Path("include/grantfree/version.hpp").read_text(encoding="utf-8")
    return ".".join(re.findall(r"GRANTFREE_VERSION_\w+ (\d+)", header))


def eigen() -> str:
    """The folder that holds Eigen/Core."""
    prefixes = [sys.prefix, os.environ.get("CONDA_PREFIX"), "/usr/local", "/usr", "/opt/homebrew"]
    given = os.environ.get("EIGEN3_INCLUDE_DIR")
    places = [given] if given else [f"{prefix}/include/eigen3" for prefix in prefixes if prefix]
    for place in places:
        if Path(place, "Eigen", "Core").exists():
            return place
    raise SystemExit(f"grantfree needs Eigen 3.4 or later, and Eigen/Core is not in {places}. "
                     "Install it (libeigen3-dev), or name its folder in EIGEN3_INCLUDE_DIR.")


def compiler_flags() -> list[str]:
    """The SIMD width follows these, so the default is this machine's CPU where that can be told."""
    is_x86 = platform.machine() == "x86_64"
    arch = os.environ.get("GRANTFREE_ARCH", "native" if is_x86 else "")
    if sys.platform == "win32":
        return ["/utf-8", *([f"/arch:{arch}"] if arch else [])]
    # On a Mac, one call of the compiler may build for Apple's CPUs too.
    targets = os.environ.get("ARCHFLAGS", sysconfig.get_config_var("CFLAGS") or "")
    only_for_x86 = ["-Xarch_x86_64"] if is_x86 and "-arch arm64" in targets else []
    return [*only_for_x86, f"-march={arch}"] if arch else []


def sources() -> list[str]:
    """On a few cores they are joined, as in cmake/Development.cmake and for its reason."""
    library = sorted(glob("src/*.cpp"))
    runtime = ["runtime/receivers/engine_float.cpp", "runtime/receivers/engine_double.cpp",
               "runtime/light.cpp"]
    module = "bindings/python/module.cpp"
    if (os.cpu_count() or 1) >= 4:
        return [*runtime, module, *library]
    kernels = [name for name in library if re.search(r"(detect_\w+|model|nr|packet)\.cpp", name)]
    groups = {"build/pip/kernels.cpp": kernels,
              "build/pip/others.cpp": [name for name in library if name not in kernels],
              "build/pip/runtime.cpp": runtime}
    Path("build/pip").mkdir(parents=True, exist_ok=True)
    for joined, names in groups.items():
        Path(joined).write_text("".join(f'#include "../../{name}"\n' for name in names))
    return [*groups, module]


with ParallelCompile():
    setup(
        version=version(),
        license="MIT",
        ext_modules=[Pybind11Extension(
            "grantfree._core", sources(), define_macros=[("GRANTFREE_COMPILED", None)],
            include_dirs=["include", eigen()], extra_compile_args=compiler_flags(), cxx_std=17)],
        # Forced, since setuptools sees neither a changed header nor another CPU.
        options={"build": {"build_base": "build/pip", "force": True}},
    )
