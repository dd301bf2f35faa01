# src/fields/gradient.hpp and src/fields/relaxation.hpp as Cython sees them.

from libcpp cimport bool
from libcpp.vector cimport vector
from team_cpp cimport Array, Team


cdef extern from "fields/gradient.hpp" namespace "fbdf2" nogil:
    cdef cppclass Slopes:
        vector[double] values
        bool imaginary

    cdef cppclass Derivatives:
        Derivatives(const vector[Slopes]& axes) except +
        size_t axes()
        size_t size()
        void gradient(Team&, double factor, Array spectrum, double** components) except +
        void divergence(Team&, double factor, const Array* components, double* out) except +

    double film_flux(Team&, size_t, bool slope_selection, double** components, size_t count) except +
    double film_density(
        Team&, size_t, bool slope_selection, const Array* components, size_t count
    ) except +
    double weigh(Team&, size_t, Array weight, double** components, size_t count) except +
    void add_product(Team&, size_t, Array symbol, Array values, double* out) except +


cdef extern from "fields/relaxation.hpp" namespace "fbdf2" nogil:
    cdef struct Relaxation:
        double B0
        Array history_term
        Array old
        Array approximation
        Array weights

    cdef struct Blend:
        double a
        double b

    double approximate(
        Team&, size_t, double B0, Array first, Array second, Blend typical, Blend least, double* out
    ) except +
    vector[double] relax(
        Team&, size_t, const Relaxation&, Array x, Array last_x, double* drift, double* residual,
        const Array* earlier, size_t count,
    ) except +
    vector[double] mixing_weights(vector[vector[double]] products) except +
