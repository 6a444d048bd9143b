"""Compile the kernels: once for any processor, and on x86-64 once more for AVX2."""

import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("MODI_FAST_BOUNDSCHECK") == "1"

# None of these changes a result or the floating-point mode. Without contraction into fused
# multiply-adds, both builds give the same bits.
FLAGS = ["-O1" if CHECKED else "-O3", "-g0", "-ffp-contract=off", "-fno-math-errno"]
FLAGS += ["-fno-trapping-math", "-fno-wrapv", "-Wno-psabi"]

builds = {"_portable": FLAGS}
target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
if "x86_64" in target and "arm64" not in target:
    builds["_avx2"] = [*FLAGS, "-mavx2", "-mpopcnt"]

extensions = [
    Extension(
        f"modi_fast.{name}",
        [f"src/{name}.pyx"],
        include_dirs=["src"],
        depends=sorted(str(path) for path in Path("src").iterdir()),
        extra_compile_args=flags,
    )
    for name, flags in builds.items()
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if CHECKED else "build/plain",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    # Forced, or a module left by a build with the other setting of the checks could be reused.
    options={"build_ext": {"parallel": len(builds), "force": True}},
)
