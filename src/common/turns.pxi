# Threads take turns at the interpreter. Between two small pairs a thread needs the GIL for a few microseconds, and
# one that sleeps until it is free wakes far later than that. So a thread spins briefly for its turn before it asks.

cdef extern from *:
    """
    static int modi_fast_turn;
    #define turn_is_taken() __atomic_load_n(&modi_fast_turn, __ATOMIC_RELAXED)
    #define swap_turn(taken) __atomic_exchange_n(&modi_fast_turn, taken, __ATOMIC_RELAXED)
    """
    bint turn_is_taken() nogil
    bint swap_turn(bint taken) nogil


cdef enum:
    SPINS = 100_000  # about 50 microseconds


cpdef void end_turn() noexcept nogil:
    """Call this after letting go of the GIL."""
    swap_turn(False)


cpdef void await_turn() noexcept nogil:
    """Call this before taking the GIL back. It is no lock: after a short wait it returns in any case."""
    for _ in range(SPINS):
        if not turn_is_taken() and not swap_turn(True):
            return
