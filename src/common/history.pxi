# A list of numbers that the loop can keep without the GIL.

cimport cython
from libc.math cimport INFINITY
from libc.stdlib cimport free, realloc


@cython.final
cdef class History:
    """One number for each step. `last` is the newest, and `previous` the one before it."""

    def __dealloc__(self):
        free(self.entries)

    cpdef int clear(self) noexcept nogil:
        self.count, self.last, self.previous = 0, 0, 0
        return 0

    cpdef int append(self, double value) except -1 nogil:
        cdef double* larger
        if self.count == self.room:
            larger = <double*> realloc(self.entries, (2 * self.room + 64) * sizeof(double))
            if larger == NULL:
                raise MemoryError("no room for the history of a run")
            self.entries, self.room = larger, 2 * self.room + 64
        self.entries[self.count], self.previous, self.last = value, self.last, value
        self.count += 1
        return 0

    cpdef int copy(self, History other, Py_ssize_t count) except -1 nogil:
        """Append the other's first entries."""
        cdef Py_ssize_t k
        for k in range(min(count, other.count)):
            self.append(other.entries[k])
        return 0

    cpdef double lowest(self, Py_ssize_t first, Py_ssize_t stop) noexcept nogil:
        cdef double result = INFINITY
        cdef Py_ssize_t k
        for k in range(max(first, 0), min(stop, self.count)):
            result = lesser(result, self.entries[k])
        return result

    cpdef double spread(self, Py_ssize_t first) noexcept nogil:
        """The highest less the lowest, from entry `first` on."""
        cdef double highest = -INFINITY
        cdef Py_ssize_t k
        for k in range(max(first, 0), self.count):
            highest = greater(highest, self.entries[k])
        return highest - self.lowest(first, self.count)

    def tolist(self):
        return [self.entries[k] for k in range(self.count)]
