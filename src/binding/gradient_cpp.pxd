# src/fields/gradient.hpp and src/fields/relaxation.hpp as Cython sees them.

from fields_cpp cimport Symbol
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
    cdef struct Product:
        double weight
        Symbol symbol
        Array spectrum
        bool imaginary

    void sum_products(Team&, size_t, const vector[Product]& products, double* out) except +
    vector[double] record_residual(
        Team&, size_t, const Symbol& weights, Array x, Array old, Array residual, double* w,
        const vector[Array]& earlier,
    ) except +
    vector[double] mixing_weights(vector[vector[double]] products) except +
