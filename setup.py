"""Compile the kernels, once for any processor and on x86-64 once more for AVX2, and the solver's loop."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CHECKED = os.environ.get("MODI_FAST_BOUNDSCHECK") == "1"
TARGET = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()

# None of these changes a result or the floating-point mode. Without contraction into fused
# multiply-adds, both builds give the same bits.
FLAGS = ["-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", "-Wno-psabi"]
# Kernels are specialized by being inlined with constant arguments, so `inline` must be more than a hint.
FLAGS += ["-DCYTHON_INLINE=inline __attribute__((always_inline))", f"-DMODI_FAST_GUARDED={CHECKED:d}"]
FAST = "-O1" if CHECKED else "-O3"
DIRECTIVES = {"language_level": 3, "boundscheck": CHECKED, "initializedcheck": CHECKED, "auto_pickle": False}
SOURCES = sorted(str(path) for path in Path("src").rglob("*.*"))


class BuildForWindows(build_ext):
    """MSVC has no vector types. The package ziglang, a build requirement there, is Clang with Windows' headers."""

    def build_extension(self, extension: Extension) -> None:
        python = Path(os.environ.get("MODI_FAST_WINDOWS_PYTHON", sys.base_prefix))
        target = Path(self.get_ext_fullpath(extension.name))
        target.parent.mkdir(parents=True, exist_ok=True)
        compiler = [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu", "-w"]
        flags = ["-DMS_WIN64", "-DNDEBUG", f"-I{python / 'include'}", "-Isrc", *extension.extra_compile_args]
        library = python / "libs" / "python{}{}.lib".format(*sys.version_info)
        compiled = Path(self.build_temp, f"{extension.name}.obj")
        compiled.parent.mkdir(parents=True, exist_ok=True)
        subprocess.run([*compiler, *flags, "-c", *extension.sources, "-o", compiled], check=True)
        # Linked apart, since ziglang takes minutes to build its C library for each set of processor flags.
        subprocess.run([*compiler, "-O2", "-shared", "-s", compiled, library, "-o", target], check=True)
        for leftover in target.parent.glob("*.lib"):
            leftover.unlink(missing_ok=True)


def translate(extensions: list[Extension], **directives: bool) -> list[Extension]:
    folder = Path("build/checked" if CHECKED else "build/plain")
    # Cython does not see that the loop's modules depend on kernels.pxd.
    declared = max(path.stat().st_mtime for path in Path("modi_fast").rglob("*.pxd"))
    for path in folder.glob("modi_fast/**/*.c"):
        if path.stat().st_mtime < declared:
            path.unlink()
    return cythonize(extensions, build_dir=str(folder), compiler_directives=DIRECTIVES | directives)


def from_src(name: str, source: str, *flags: str) -> Extension:
    return Extension(f"modi_fast._base.{name}", [source], ["src"], depends=SOURCES, extra_compile_args=[*FLAGS, *flags])


kernels = [from_src(name, f"src/{name}.pyx", FAST) for name in ("kernels", "pixel_kernels", "cpu")]
kernels = translate(kernels, wraparound=False, cdivision=True)
for portable in kernels[:2] if TARGET == "win-amd64" or ("x86_64" in TARGET and "arm64" not in TARGET) else ():
    # The same C, under another file name so that the two object files differ
    copy = shutil.copy2(portable.sources[0], portable.sources[0].removesuffix(".c") + "_avx2.c")
    kernels.insert(0, from_src(f"avx2.{portable.name.split('.')[-1]}", copy, FAST, "-mavx2", "-mpopcnt"))

# The Python modules with a .pxd file beside them, which gives their C types
loop = [
    Extension(".".join(path.with_suffix("").parts), [str(path.with_suffix(".py"))], extra_compile_args=[*FLAGS, "-O1"])
    for path in sorted(Path("modi_fast").rglob("*.pxd"))
    if path.with_suffix(".py").exists()
]
loop = translate(loop, annotation_typing=False, infer_types=True, cpow=True)

commands = {"build_ext": BuildForWindows} if TARGET == "win-amd64" else {}
# Forced, or a module left by a build with the other setting of the checks could be reused.
setup(ext_modules=kernels + loop, cmdclass=commands, options={"build_ext": {"parallel": True, "force": True}})
