# Memory that is reused from pair to pair. Fresh pages would cost a tenth of a small pair's time.

from cpython.list cimport PyList_GET_ITEM
from cpython.object cimport PyObject

import numpy as np


cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject* item)

# At most this many blocks are kept, each of at most this many bytes.
cdef Py_ssize_t KEPT_BLOCKS = 8, LARGEST_KEPT = 1 << 22
cdef list blocks = []


cpdef workspace(Py_ssize_t count, dtype):
    """Like `np.empty`, for float64 or a type of four bytes."""
    cdef Py_ssize_t size = count * (8 if dtype is np.float64 else 4), k, best = -1, spare = -1
    if size > LARGEST_KEPT:
        return np.empty(count, dtype)
    # A block is free when only the list refers to it, since every view refers to its base. Other
    # threads cannot run between this search and the reference that claims the block.
    for k in range(len(blocks)):
        if references(PyList_GET_ITEM(blocks, k)) == 1:
            spare = k
            if size <= len(blocks[k]) and (best < 0 or len(blocks[k]) < len(blocks[best])):
                best = k
    if best >= 0:
        block = blocks[best]
    else:
        block = np.empty(min(size + size // 4, LARGEST_KEPT), np.uint8)
        if len(blocks) < KEPT_BLOCKS:
            blocks.append(block)
        elif spare >= 0:
            blocks[spare] = block
    return np.ndarray(count, dtype, block)
