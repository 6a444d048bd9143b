# Memory that is reused from pair to pair. Fresh pages would cost a tenth of a small pair's time.

cimport cython
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_FromStringAndSize
from cpython.list cimport PyList_GET_ITEM
from cpython.object cimport PyObject
from libc.string cimport memset

import mmap
import threading

import numpy as np


cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject* item)
    # Set by setup.py in the build with bounds checks
    const bint GUARDED "MODI_FAST_GUARDED"


cdef extern from *:
    """
    #ifdef _WIN32
    __declspec(dllimport) int __stdcall VirtualProtect(void *, size_t, unsigned long, unsigned long *);
    static int forbid(void *page, size_t size) { unsigned long old; return VirtualProtect(page, size, 1, &old); }
    #else
    #include <sys/mman.h>
    static int forbid(void *page, size_t size) { return mprotect(page, size, PROT_NONE) == 0; }
    #endif
    """
    bint forbid(void* page, size_t size)


cdef enum:
    # Arrays share blocks of at least BLOCK bytes, each a power of two long. Each
    # thread keeps those of up to LARGEST_KEPT bytes, and KEPT in all. Only the pages that were written take memory.
    BLOCK = 1 << 18
    LARGEST_KEPT = 1 << 25
    KEPT = 1 << 27
    CACHE_LINE = 64
    # Arrays of edges have room for this many more, since the kernels read and write whole vectors.
    SPARE = 8

cdef object this_thread = threading.local()


cdef object spare_block(Py_ssize_t least):
    """A block is free when only the list refers to it, since an arena and every view hold a reference."""
    if least > LARGEST_KEPT:
        return np.empty(least, np.uint8)
    cdef list blocks = getattr(this_thread, "blocks", None)
    cdef Py_ssize_t size = BLOCK, kept = 0, k
    if blocks is None:
        blocks = this_thread.blocks = []
    while size < least:
        size *= 2
    for k in range(len(blocks)):
        if references(PyList_GET_ITEM(blocks, k)) == 1 and len(blocks[k]) == size:
            return blocks[k]
        kept += len(blocks[k])
    while kept + size > KEPT:
        kept -= len(blocks.pop(0))
    block = PyByteArray_FromStringAndSize(NULL, size)
    blocks.append(block)
    return block


cdef object guarded_block(Py_ssize_t size, Py_ssize_t page):
    """With a forbidden page after it. Those of one page are reused, since system calls would dominate small pairs."""
    cdef list blocks = vars(this_thread).setdefault("pages", []) if size == page else []
    cdef Py_ssize_t k
    for k in range(len(blocks)):
        if references(PyList_GET_ITEM(blocks, k)) == 1:
            return blocks[k]
    block = mmap.mmap(-1, size + page, access=mmap.ACCESS_COPY)  # A forked child must not share it.
    if not forbid(address_of(block) + size, page):
        raise MemoryError("cannot protect a guard page")
    blocks.append(block)
    return block


cdef char* address_of(block) except NULL:
    if type(block) is bytearray:
        return PyByteArray_AS_STRING(block)
    cdef unsigned char[::1] view = block
    return <char*> &view[0]


@cython.final
cdef class Arena:
    """Uninitialized arrays that last until it is rewound. It takes the GIL only to grow."""

    def __cinit__(self):
        self.blocks = []

    cdef void* take(self, Py_ssize_t size) except NULL nogil:
        if GUARDED:
            with gil:
                return self.take_guarded(size)
        size += -size & (CACHE_LINE - 1)
        if size >= self.end - self.free:
            self.grow(size)
        self.free, self.used = self.free + size, self.used + size
        return self.free - size

    cdef int grow(self, Py_ssize_t size) except -1 with gil:
        block = spare_block(max(size, min(max(self.used, self.wanted), <Py_ssize_t> LARGEST_KEPT // 2)) + CACHE_LINE)
        self.blocks.append(block)
        cdef char* first = address_of(block)
        self.first = self.free = first + (-<Py_ssize_t> first & (CACHE_LINE - 1))
        self.end, self.is_scattered = first + <Py_ssize_t> len(block), len(self.blocks) > 1
        return 0

    cdef int rewind(self) except -1 nogil:
        """Give up every array. If they took several blocks, the next ones get one that would have held them."""
        if GUARDED or self.is_scattered:
            with gil:
                self.blocks = []
            self.first, self.end, self.wanted, self.is_scattered = NULL, NULL, self.used, False
        self.free, self.used = self.first, 0
        return 0

    cdef void* take_guarded(self, Py_ssize_t size) except NULL:
        """End the array at a page that cannot be touched, and fill it with NaN or -1."""
        cdef Py_ssize_t page = mmap.PAGESIZE, whole = size + (-size & (page - 1))
        block = guarded_block(whole, page)
        self.blocks.append(block)
        cdef char* first = address_of(block)
        memset(first, 0xFF, whole)
        return first + whole - size

    cdef double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*> self.take(count * sizeof(double))

    cdef float* floats(self, Py_ssize_t count) except NULL nogil:
        return <float*> self.take(count * sizeof(float))

    cdef int32_t* integers(self, Py_ssize_t count) except NULL nogil:
        return <int32_t*> self.take(count * sizeof(int32_t))

    cdef object view(self, const void* array, shape, dtype):
        """One of its arrays for NumPy. The view keeps the memory alive, but not its content."""
        cdef Py_ssize_t offset
        for block in self.blocks:
            offset = <const char*> array - address_of(block)
            if 0 <= offset < len(block):
                return np.ndarray(shape, dtype, block, offset)
        raise ValueError("the array is not in this arena")
