"""Pick the build of the kernels that suits this processor. Both give the same bits."""

import os
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from modi_fast import _portable as kernels
else:
    try:
        kernels = import_module("._portable", "modi_fast")
    except ModuleNotFoundError as error:
        if error.name != "modi_fast._portable":
            raise
        raise ImportError(
            f"modi_fast's compiled kernels are not built in {os.path.dirname(__file__)}. Run "
            "`pip install -e .` in the checkout to build them there, or start Python in another "
            "folder to use an installed copy."
        ) from None
    if kernels.has_avx2() and os.environ.get("MODI_FAST_KERNELS") != "portable":
        with suppress(ModuleNotFoundError):  # A universal macOS build holds only the portable kernels.
            kernels = import_module("._avx2", "modi_fast")

__all__ = ["kernels"]
