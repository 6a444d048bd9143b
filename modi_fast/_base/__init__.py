"""Types, checks, options, limits, warnings and the kernels.

`kernels` is compiled once for any processor, and on x86-64 once more into the folder avx2. Both give the same bits.
"""

import os

try:
    from modi_fast._base.cpu import has_avx2
except ModuleNotFoundError:
    raise ImportError(
        f"modi_fast's compiled kernels are not built in {os.path.dirname(__path__[0])}. Run `pip install -e .` in "
        "the checkout to build them there, or start Python in another folder to use an installed copy."
    ) from None

if has_avx2() and os.environ.get("MODI_FAST_KERNELS") != "portable":
    __path__.insert(0, os.path.join(__path__[0], "avx2"))
