# The headers of src/transforms as Cython sees them.

from libcpp cimport bool
from libcpp.vector cimport vector
from team_cpp cimport Array, Team


cdef extern from "transforms/reorder.hpp" namespace "fbdf2" nogil:
    cdef struct Axis:
        size_t n
        int reflection
        bool real
        double phase

    cdef cppclass Reordering:
        Reordering(const vector[Axis]& axes, bool single) except +
        size_t field_size()
        size_t spectrum_size()
        size_t coefficients_size()
        void make_hermitian(double* coefficients)
        void fold(Team&, void* field, void* folded, bool forward) except +
        void turn(Team&, void* spectrum, void* coefficients, bool forward) except +


cdef extern from "transforms/rows.hpp" namespace "fbdf2" nogil:
    cdef cppclass Mirror:
        Mirror(size_t n, bool single) except +
        size_t row_size()
        void apply(void* values, size_t rows, bool forward)

    cdef struct Strip:
        void* values
        size_t rows, columns, stride
        bool single

    void transpose(const Strip&, void* buffer, size_t buffer_stride, bool to_buffer)
    void fetch(const Strip&)
