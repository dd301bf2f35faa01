# Work arrays, which a step takes and gives back a dozen times.

@final
cdef class Pool:
    cdef object allocate
    cdef list free, free_singles
    cdef dict taken

    def __cinit__(self, allocate):
        self.allocate, self.free, self.free_singles, self.taken = allocate, [], [], {}

    cdef take(self, bint single, bint spectrum):
        cdef list free = self.free_singles if single else self.free
        cdef tuple views = free.pop() if free else self.allocate(single)
        array = views[spectrum]
        self.taken[<size_t><void*>array] = views, free
        return array

    def take_field(self):
        return self.take(False, False)

    def take_spectrum(self):
        return self.take(False, True)

    def take_single(self):
        return self.take(True, False)

    cdef int put(self, array) except -1:
        views, free = <tuple>self.taken.pop(<size_t><void*>array)
        (<list>free).append(views)
        return 0

    def give_back(self, *arrays):
        for array in arrays:
            self.put(array)

    def free_spares(self):
        del self.free[:], self.free_singles[:]
