# A priority queue that needs no GIL.
#
# From common/memory: Arena

cimport cython


cdef inline bint precedes(Entry a, Entry b) noexcept nogil:
    return a.key < b.key or (a.key == b.key and a.item < b.item)


@cython.final
cdef class Heap:
    """Room for so many items. `least` is the lowest key, and of equal keys the lowest item comes first."""

    def __init__(self, Py_ssize_t room):
        self.arena, self.room = Arena(), room
        self.entries = <Entry*> self.arena.take((room + 1) * sizeof(Entry))

    cpdef int push(self, double key, Py_ssize_t item) except -1 nogil:
        cdef Entry entry = Entry(key, item)
        cdef Py_ssize_t place = self.count
        if self.count == self.room:
            raise IndexError("the heap is full")
        while place and precedes(entry, self.entries[(place - 1) // 2]):
            self.entries[place], place = self.entries[(place - 1) // 2], (place - 1) // 2
        self.entries[place], self.count = entry, self.count + 1
        self.least = self.entries[0].key
        return 0

    cpdef Py_ssize_t pop(self) except? -1 nogil:
        if self.count == 0:
            raise IndexError("the heap is empty")
        cdef Py_ssize_t item = self.entries[0].item, place = 0, child = 1
        self.count -= 1
        cdef Entry last = self.entries[self.count]
        while child < self.count:
            child += child + 1 < self.count and precedes(self.entries[child + 1], self.entries[child])
            if not precedes(self.entries[child], last):
                break
            self.entries[place], place, child = self.entries[child], child, 2 * child + 1
        self.entries[place] = last
        self.least = self.entries[0].key
        return item
