# src/support/team.hpp as Cython sees it.

ctypedef const double* Array


cdef extern from "support/team.hpp" namespace "fbdf2" nogil:
    cdef cppclass Team:
        Team(size_t threads) except +
        size_t threads()
        void run(size_t parts, void (*task)(void*, size_t) noexcept nogil, void* context) except +
