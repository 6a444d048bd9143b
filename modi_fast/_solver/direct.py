"""Sparse direct solvers for the core that elimination leaves. One factorization serves every channel."""

import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu
from threadpoolctl import ThreadpoolController

from modi_fast._base.process_state import Shared, quiet
from modi_fast._base.types import Floats, Indices, SolverName

INSTALL_UMFPACK = """linear_solver="umfpack" needs scikit-umfpack, which is built from source. On Debian or Ubuntu:
    apt-get install libsuitesparse-dev libopenblas-dev swig pkg-config &&
    CFLAGS="-DPyArray_INT=NPY_INT -DPyArray_DOUBLE=NPY_DOUBLE -DPyArray_INT64=NPY_INT64 \
-DPyArray_LONG=NPY_LONG" pip install scikit-umfpack==0.4.1
(linear_solver="superlu" is a direct solver that needs nothing more)"""


@cache
def _thread_pools(umfpack_loaded: bool) -> Any:
    """The libraries are looked up again once UMFPACK has brought its own BLAS."""
    return ThreadpoolController()


# With one BLAS thread, workers do not compete for cores and sums keep their order.
_single_thread = Shared(lambda: _thread_pools("scikits.umfpack" in sys.modules).limit(limits=1, user_api="blas"))


def _on_one_thread(size: int) -> AbstractContextManager[None]:
    """BLAS starts no threads for a small matrix, and telling it so would take longer than the work."""
    return _single_thread if size > 90 else nullcontext()


def import_umfpack() -> ModuleType:
    try:
        with quiet(message="builtin type"):  # its SWIG types are deprecated
            from scikits import umfpack
    except ImportError as error:
        raise ImportError(INSTALL_UMFPACK) from error
    return umfpack  # type: ignore[no-any-return]


class SuperLU:
    def factorize(self, values: Floats, rows: Indices, starts: Indices) -> None:
        matrix = csc_matrix((values, rows, starts), shape=(len(starts) - 1,) * 2)
        self._factors = None
        # The matrix is positive definite, so the diagonal is always a safe pivot.
        with _on_one_thread(len(starts)), suppress(RuntimeError):
            self._factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def solve(self, sides: Floats) -> Any:
        """NaN if rounding has made the matrix singular, as with UMFPACK. Newton's method then restarts or gives up."""
        with _on_one_thread(len(sides)):
            return sides * np.nan if self._factors is None else self._factors.solve(sides)


class Umfpack:
    """It keeps its symbolic analysis for as long as the pattern stays."""

    def __init__(self) -> None:
        self._module, self._pattern = import_umfpack(), (b"", b"")
        self._context = self._module.UmfpackContext("dl")
        self._context.control[self._module.UMFPACK_STRATEGY] = self._module.UMFPACK_STRATEGY_SYMMETRIC
        self._context.control[self._module.UMFPACK_IRSTEP] = 0

    def factorize(self, values: Floats, rows: Indices, starts: Indices) -> None:
        pattern = rows.tobytes(), starts.tobytes()
        if pattern != self._pattern:
            self._matrix, self._pattern = csc_matrix((len(starts) - 1,) * 2), pattern
            self._matrix.data, self._matrix.indices, self._matrix.indptr = values, rows, starts
            self._context.symbolic(self._matrix)
        self._matrix.data = values
        # Weights span many powers of ten by design, which it takes for an almost singular matrix.
        with _on_one_thread(len(starts)), quiet(r"scikits\.umfpack"):
            self._context.numeric(self._matrix)

    def solve(self, sides: Floats) -> Any:
        with quiet(r"scikits\.umfpack"):
            solved = [self._context.solve(self._module.UMFPACK_A, self._matrix, side) for side in sides.T.copy()]
        return np.array(solved).T


def make_direct(name: SolverName) -> SuperLU | Umfpack:
    if name != "superlu":
        try:
            return Umfpack()
        except ImportError:
            if name == "umfpack":
                raise
    return SuperLU()
