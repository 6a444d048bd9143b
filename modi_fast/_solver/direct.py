"""Sparse direct solvers for Kirchhoff's law. One factorization serves every channel."""

import sys
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu
from threadpoolctl import ThreadpoolController

from modi_fast._base import kernels
from modi_fast._base.process_state import Shared, quiet
from modi_fast._base.types import Floats, Indices, SolverName

# Pruned edges stay in the pattern as zeros until this share of it is left, since a new symbolic
# analysis costs half a factorization.
REANALYSE_BELOW = 0.7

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


def import_umfpack() -> ModuleType:
    try:
        with quiet(message="builtin type"):  # its SWIG types are deprecated
            from scikits import umfpack
    except ImportError as error:
        raise ImportError(INSTALL_UMFPACK) from error
    return umfpack  # type: ignore[no-any-return]


class _Direct:
    """Keeps the Laplacian in compressed columns, over a pattern that outlives some pruning."""

    def __init__(self, flow: kernels.Flow) -> None:
        self.flow = flow
        self._keys: Indices = np.empty(0, np.int64)

    def solve(self) -> None:
        flow, n = self.flow, self.flow.n_nodes
        # The pixel edges and then u2's, so that the keys rise
        slots = np.r_[flow.first_listed : flow.n_slots, n : flow.first_listed]
        diagonal, rows, columns, values = flow.degrees, flow.tails[slots], flow.heads[slots], -flow.weights[slots]
        keys = rows.astype(np.int64) * len(diagonal) + columns
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        fits = REANALYSE_BELOW * len(self._keys) <= len(keys) <= len(self._keys)
        is_new = not (fits and np.array_equal(self._keys[places], keys))
        if is_new:
            self._set_pattern(keys, len(diagonal))
            places = np.arange(len(keys))
        above = np.zeros(len(self._keys))
        above[places] = values
        self._matrix.data = np.concatenate([diagonal, above, above])[self._order]
        with _single_thread:
            flow.potentials[:n] = self._factorize_and_solve(flow.supplies[:n], is_new)

    def _set_pattern(self, keys: Indices, n: int) -> None:
        first, second = np.divmod(keys, n)
        rows, columns = (np.concatenate([np.arange(n), *ends]) for ends in ((first, second), (second, first)))
        self._matrix = csc_matrix((np.arange(1.0, len(rows) + 1), (rows, columns)), shape=(n, n))
        self._matrix.sort_indices()
        self._keys, self._order = keys, self._matrix.data.astype(np.int64) - 1

    def _factorize_and_solve(self, supply: Floats, is_new: bool) -> Any:
        raise NotImplementedError


class SuperLU(_Direct):
    def _factorize_and_solve(self, supply: Floats, is_new: bool) -> Any:
        # The matrix is diagonally dominant, so the diagonal is always a safe pivot.
        symmetric = {"SymmetricMode": True}
        return splu(self._matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=symmetric).solve(supply)


class Umfpack(_Direct):
    def __init__(self, flow: kernels.Flow) -> None:
        super().__init__(flow)
        self._module = import_umfpack()
        self._context = self._module.UmfpackContext("dl")
        self._context.control[self._module.UMFPACK_STRATEGY] = self._module.UMFPACK_STRATEGY_SYMMETRIC

    def _factorize_and_solve(self, supply: Floats, is_new: bool) -> Any:
        matrix, context = self._matrix, self._context
        if is_new:
            matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
            context.symbolic(matrix)
        system = self._module.UMFPACK_A
        # Weights span many powers of ten by design, which it takes for an almost singular matrix.
        with quiet(r"scikits\.umfpack"):
            context.numeric(matrix)
            return np.column_stack([context.solve(system, matrix, column.copy()) for column in supply.T])


def make_direct(name: SolverName, flow: kernels.Flow) -> _Direct:
    if name != "superlu":
        try:
            return Umfpack(flow)
        except ImportError:
            if name == "umfpack":
                raise
    return SuperLU(flow)
