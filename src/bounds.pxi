# Proven lower bounds: the drops of a run's potentials, and their repair.

from libc.math cimport sqrt
from libc.stdint cimport int32_t

import numpy as np


cdef inline double drop_between(
    const double[:, ::1] potentials, Py_ssize_t i, Py_ssize_t j
) noexcept nogil:
    cdef double squares = 0, drop
    cdef Py_ssize_t k
    for k in range(potentials.shape[1]):
        drop = potentials[i, k] - potentials[j, k]
        squares += drop * drop
    return sqrt(squares)


def potential_drops(const double[:, ::1] potentials, const int32_t[:, ::1] edges):
    """||phi_i - phi_j|| for each edge."""
    result = np.empty(edges.shape[0])
    cdef double[::1] drops = result
    cdef Py_ssize_t e
    with nogil:
        for e in range(edges.shape[0]):
            drops[e] = drop_between(potentials, edges[e, 0], edges[e, 1])
    return result


def pull_together(
    double[:, ::1] potentials, const double[::1] mobility,
    const int32_t[:, ::1] edges, const double[::1] lengths,
    const int32_t[:, ::1] pins, const double[:, ::1] targets, double overshoot, Py_ssize_t sweeps,
):
    """Move the ends of each edge in turn `overshoot` times the way to ||phi_i - phi_j|| <= its length.

    The ends share the move by their `mobility`. After each sweep, phi_i - phi_j is set to its target on
    the edges `pins`.
    """
    cdef Py_ssize_t e, i, j, k, _
    cdef double drop, share, move
    with nogil:
        for _ in range(sweeps):
            for e in range(edges.shape[0]):
                i, j = edges[e, 0], edges[e, 1]
                drop = drop_between(potentials, i, j)
                if drop > lengths[e]:
                    share = lesser(overshoot * (1 - lengths[e] / drop), 1) / (mobility[i] + mobility[j])
                    for k in range(potentials.shape[1]):
                        move = share * (potentials[i, k] - potentials[j, k])
                        potentials[i, k] -= move * mobility[i]
                        potentials[j, k] += move * mobility[j]
            for e in range(pins.shape[0]):
                i, j = pins[e, 0], pins[e, 1]
                for k in range(potentials.shape[1]):
                    move = 0.5 * (potentials[i, k] - potentials[j, k] - targets[e, k])
                    potentials[i, k] -= move
                    potentials[j, k] += move
