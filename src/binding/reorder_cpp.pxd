# src/transforms/reorder.hpp as Cython sees it.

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
        Reordering(const vector[Axis]& axes) except +
        size_t field_size()
        size_t spectrum_size()
        size_t coefficients_size()
        void make_hermitian(double* coefficients)
        void mirror(Team&, double* spectrum, bool forward) except +
        void fold(Team&, double* field, double* folded, bool forward) except +
        void turn(Team&, double* spectrum, double* coefficients, bool forward) except +
