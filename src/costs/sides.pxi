# Packed signatures, and one of them laid out as a side of a network.
#
# From common/memory: Arena

cimport cython
from libc.math cimport INFINITY, sqrt

import numpy as np

ctypedef fused real:
    double
    float

cdef enum:
    # Costs are worked out for up to so many neighbours in memory at a time.
    WIDEST = 32


cdef const void* rows_of_nodes(array, Py_ssize_t count, dtype) except? NULL:
    if array.shape[0] != count or array.ndim != 2 or array.dtype != dtype or not array.flags.c_contiguous:
        raise ValueError("the packed arrays do not fit each other")
    cdef const double[:, ::1] doubles
    cdef const float[:, ::1] floats
    if array.size == 0:
        return NULL
    if dtype == np.float32:
        floats = array
        return &floats[0, 0]
    doubles = array
    return &doubles[0, 0]


@cython.final
cdef class Packed:
    """Signatures one after another. A shape of (n, 0) stands for n points off any grid, which may have positions."""

    def __init__(self, shapes, weights, totals, masses, descriptors, positions):
        self.shapes, self.weights, self.totals, self.arrays = shapes, weights, totals, (masses, descriptors, positions)
        self.count, self.offsets = self.shapes.shape[0], np.empty(self.shapes.shape[0] + 1, np.int64)
        cdef Py_ssize_t k
        self.offsets[0] = 0
        for k in range(self.count):
            self.offsets[k + 1] = self.offsets[k] + self.shapes[k, 0] * max(self.shapes[k, 1], 1)
        self.channels, self.features, self.places = masses.shape[1], descriptors.shape[1], positions.shape[1]
        if not self.weights.shape[0] == self.totals.shape[0] == self.count or self.totals.shape[1] != self.channels:
            raise ValueError("the packed arrays do not fit each other")
        self.is_single = masses.dtype == np.float32
        self.masses = rows_of_nodes(masses, self.offsets[self.count], masses.dtype)
        self.descriptors = rows_of_nodes(descriptors, self.offsets[self.count], masses.dtype)
        self.positions = rows_of_nodes(positions, self.offsets[self.count], masses.dtype)

    def item(self, Py_ssize_t index):
        """Its shape, masses, descriptors, totals, weight and positions."""
        if not 0 <= index < self.count:
            raise IndexError(index)
        rows, width = slice(self.offsets[index], self.offsets[index + 1]), self.shapes[index, 1]
        masses, descriptors, positions = [np.asarray(array[rows], np.float64) for array in self.arrays]
        shape, totals = (self.shapes[index, 0], width), np.array(self.totals[index])
        return shape, masses, descriptors, totals, self.weights[index], positions[:, :0] if width else positions


cdef int load_side(Side* side, Arena arena, Packed items, Py_ssize_t index) except -1 nogil:
    """The planes are left for `lay_doubles` or `lay_singles`."""
    if not 0 <= index < items.count:
        raise IndexError("there is no such signature")
    cdef Py_ssize_t first = items.offsets[index], size = items.offsets[index + 1] - first, k
    cdef Py_ssize_t length = sizeof(float) if items.is_single else sizeof(double)
    cdef const char* masses = <const char*> items.masses + first * items.channels * length
    cdef double* widened
    arena.rewind()
    if items.is_single:
        widened = arena.doubles(size * items.channels)
        for k in range(size * items.channels):
            widened[k] = (<const float*> masses)[k]
        masses = <const char*> widened
    side.masses = Masses(size, items.channels, <const double*> masses, &items.totals[index, 0])
    side.size, side.height, side.width = size, items.shapes[index, 0], items.shapes[index, 1]
    side.features, side.places, side.weight = items.features, 2 if side.width else items.places, items.weights[index]
    side.spacing, side.is_single = 1.0 / max(side.height - 1, side.width - 1, 1), items.is_single
    side.descriptors = <const char*> items.descriptors + first * items.features * length
    side.positions = <const char*> items.positions + first * items.places * length
    # The odd length keeps the planes from sharing the same few lines of the cache.
    side.plane, side.has_doubles, side.has_singles = size + (-size & (WIDEST - 1)) + 8, False, False
    side.colours = arena.doubles((side.features + side.places) * side.plane)
    side.singles = arena.floats((side.features + side.places) * side.plane * side.is_single)
    return 0


cdef inline void transpose(const Side* side, const void* rows, Py_ssize_t count, real* planes) noexcept nogil:
    cdef Py_ssize_t size = side.size, plane = side.plane, i, k
    for k in range(count):
        if side.is_single:
            for i in range(size):
                planes[k * plane + i] = (<const float*> rows)[i * count + k]
        else:
            for i in range(size):
                planes[k * plane + i] = (<const double*> rows)[i * count + k]


cdef inline void lay_planes(const Side* side, real* planes) noexcept nogil:
    """A plane for each feature and each axis of the positions. A grid's are scaled to a diagonal of 1."""
    cdef Py_ssize_t plane = side.plane, size = side.size, i, k
    cdef real* positions = planes + side.features * plane
    cdef double step
    transpose(side, side.descriptors, side.features, planes)
    if side.width == 0:
        transpose(side, side.positions, side.places, positions)
    else:
        step = quotient(1, sqrt((side.height - 1.0) * (side.height - 1) + (side.width - 1.0) * (side.width - 1)))
        for i in range(side.height):
            for k in range(side.width):
                positions[i * side.width + k], positions[plane + i * side.width + k] = i * step, k * step
    for k in range(side.features + side.places):
        for i in range(size, plane):
            planes[k * plane + i] = planes[k * plane + size - 1]


cdef void lay_singles(Side* side) noexcept nogil:
    if not side.has_singles:
        lay_planes(side, side.singles)
    side.has_singles = True


cdef void lay_doubles(Side* side) noexcept nogil:
    cdef Py_ssize_t signs
    if not side.has_doubles:
        lay_planes(side, side.colours)
        for signs in range(1 << (side.features - 1) if side.width and side.features <= 3 else 0):
            side.spans[signs] = signed_sum_range(side, signs)
    side.has_doubles = True


cdef Span signed_sum_range(const Side* side, Py_ssize_t signs) noexcept nogil:
    cdef quad least = splat(INFINITY), most = splat(-INFINITY), value
    cdef Py_ssize_t i, k
    for i in range(0, side.size, 4):
        value = splat(0)
        for k in range(side.features):
            value = value + load4(side.colours + k * side.plane + i) * <double> (1 - 2 * (signs >> k & 1))
        least, most = quad_min(least, value), quad_max(most, value)
    return Span(quad_least(least), quad_greatest(most))
