"""Compile the kernels, once for any processor and on x86-64 once more for AVX2, and the solver's loop."""

import os
import shutil
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

CHECKED = os.environ.get("MODI_FAST_BOUNDSCHECK") == "1"

# None of these changes a result or the floating-point mode. Without contraction into fused
# multiply-adds, both builds give the same bits.
FLAGS = ["-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", "-Wno-psabi"]
# Kernels are specialized by being inlined with constant arguments, so `inline` must be more than a hint.
FLAGS += ["-DCYTHON_INLINE=inline __attribute__((always_inline))", f"-DMODI_FAST_GUARDED={CHECKED:d}"]
FAST = "-O1" if CHECKED else "-O3"
DIRECTIVES = {"language_level": 3, "boundscheck": CHECKED, "initializedcheck": CHECKED, "auto_pickle": False}
SOURCES = sorted(str(path) for path in Path("src").rglob("*.*"))


def translate(extensions: list[Extension], force: bool, **directives: bool) -> list[Extension]:
    folder = "build/checked" if CHECKED else "build/plain"
    return cythonize(extensions, build_dir=folder, force=force, compiler_directives=DIRECTIVES | directives)


def from_src(name: str, source: str, *flags: str) -> Extension:
    return Extension(f"modi_fast._base.{name}", [source], ["src"], depends=SOURCES, extra_compile_args=[*FLAGS, *flags])


kernels = [from_src(name, f"src/{name}.pyx", FAST) for name in ("kernels", "pixel_kernels", "cpu")]
kernels = translate(kernels, False, wraparound=False, cdivision=True)
target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
for portable in kernels[:2] if "x86_64" in target and "arm64" not in target else ():
    # The same C, under another file name so that the two object files differ
    copy = shutil.copy2(portable.sources[0], portable.sources[0].removesuffix(".c") + "_avx2.c")
    kernels.insert(0, from_src(f"avx2.{portable.name.split('.')[-1]}", copy, FAST, "-mavx2", "-mpopcnt"))

# The Python modules with a .pxd file beside them, which gives their C types
loop = [
    Extension(".".join(path.with_suffix("").parts), [str(path.with_suffix(".py"))], extra_compile_args=[*FLAGS, "-O1"])
    for path in sorted(Path("modi_fast").rglob("*.pxd"))
    if path.with_suffix(".py").exists()
]
# Forced, since Cython does not see that they depend on kernels.pxd
loop = translate(loop, True, annotation_typing=False, infer_types=True, cpow=True)

# Forced, or a module left by a build with the other setting of the checks could be reused.
setup(ext_modules=kernels + loop, options={"build_ext": {"parallel": True, "force": True}})
