# Ending a run that holds no GIL: by Ctrl-C in the main thread, and by an event in any other.

from cpython.exc cimport PyErr_CheckSignals


cdef enum:
    # Visits of an edge between two looks, which take the GIL: about 20 ms.
    WORK_BETWEEN_CHECKS = 1 << 23


def stop_when(event):
    """From now on this thread's runs raise KeyboardInterrupt once `event` is set. None undoes it."""
    this_thread.stop = event


cpdef int check_interrupt() except -1:
    """Raise if the user wants this thread's work to end."""
    PyErr_CheckSignals()
    event = getattr(this_thread, "stop", None)
    if event is not None and event.is_set():
        raise KeyboardInterrupt
    return 0


cdef inline int count_work(Meter* meter, Py_ssize_t visits) except -1 nogil:
    meter.work += visits
    if meter.work > meter.checked_at + WORK_BETWEEN_CHECKS:
        meter.checked_at = meter.work
        with gil:
            check_interrupt()
    return 0
