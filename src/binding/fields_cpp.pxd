# src/fields/fields.hpp and krylov.hpp as Cython sees them.

from libcpp cimport bool
from libcpp.vector cimport vector
from team_cpp cimport Array, Team


cdef extern from "fields/fields.hpp" namespace "fbdf2" nogil:
    cdef struct Combination:
        Array weights
        const Array* arrays
        size_t count

    cdef struct Polynomial:
        Array coefficients
        size_t count

    cdef struct LinearStep:
        double B0, shift, scale
        Array rest
        Array mobility
        Array linear
        Array old

    cdef struct Sweep:
        double low, high, largest, square, with_last, with_second_last

    cdef struct Survey:
        double potential, first, second, change

    void combine(Team&, size_t, Combination, double* out) except +
    void combine_and_force(Team&, size_t, Combination, double* x, Polynomial, double shift,
                           Array old, double* force) except +
    double inner(Team&, size_t, Array metric, Array a, Array b) except +
    void solve_linear(Team&, size_t, const LinearStep&, double* spectrum, double* w) except +
    Sweep record_sweep(Team&, size_t, Array g, double* kept, double* x, Array last,
                       Array second_last) except +
    Survey survey(Team&, size_t, Array x, Array old, double centre, Polynomial) except +
    double advance_spectrum(Team&, size_t, Array old, Array w, Array stiffness, double* spectrum) except +
    vector[double] extrapolation_errors(Team&, size_t, Array times, const Array* levels,
                                        size_t count, double t, Array x, Array means, size_t first,
                                        size_t thinning) except +


cdef extern from "fields/krylov.hpp" namespace "fbdf2" nogil:
    void multiply(Team&, size_t, double* values, Array factor) except +
    double finish_product(Team&, size_t, double constant, Array mobility, Array diagonal,
                          Array metric, Array direction, double* image) except +
    double descend(Team&, size_t, double length, Array direction, Array diagonal, Array metric,
                   double* solution, double* residual, double* image) except +
