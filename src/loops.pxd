# The C++ loops as Cython sees them. The headers say what each one does.

from libcpp cimport bool
from libcpp.vector cimport vector

ctypedef const double* Array


cdef extern from "team.hpp" namespace "fbdf2" nogil:
    cdef cppclass Team:
        Team(size_t threads) except +
        size_t threads()
        void run(size_t parts, void (*task)(void*, size_t) noexcept nogil, void* context) except +


cdef extern from "weights.hpp" namespace "fbdf2" nogil:
    void level_weights(double alpha, Array t, size_t n, double* a, double* eta, double* a_hat, double* B)
    void lagrange_weights(Array nodes, size_t count, double x, double* weights)


cdef extern from "lattice.hpp" namespace "fbdf2" nogil:
    cdef cppclass Lattice:
        Lattice(double alpha, double tol) except +
        double spacing()
        double dead()
        double weight(double rate)
        const vector[double]& nodes()


cdef extern from "history.hpp" namespace "fbdf2" nogil:
    cdef struct Position "fbdf2::History::Position":
        double t0
        double t
        double tau[3]
        bool pending
        long cutoff
        size_t modes

    cdef cppclass History:
        History(size_t size, double alpha, double tol, double t0, Array metric, double* rest,
                Team& team) except +
        double split(double t) except +
        double accept(Array difference) except +
        size_t arrays()
        double* array(size_t i)
        double& sum(size_t i)
        Position position()
        void restore(const Position& position) except +

    void caputo(double alpha, double tol, Array t, size_t levels, Array values, size_t width,
                double* derivative) except +


cdef extern from "fields.hpp" namespace "fbdf2" nogil:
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
    double advance_spectrum(Team&, size_t, double* spectrum, Array w, Array stiffness) except +
    vector[double] extrapolation_errors(Team&, size_t, Array times, const Array* levels,
                                        size_t count, double t, Array x, size_t thinning) except +


cdef extern from "reorder.hpp" namespace "fbdf2" nogil:
    cdef cppclass Reordering:
        Reordering(const vector[size_t]& shape) except +
        size_t field_size()
        size_t spectrum_size()
        void mirror(Team&, double* spectrum, bool forward) except +
        void fold(Team&, double* field, double* folded, bool forward) except +
        void turn(Team&, double* spectrum, double* cosine, bool forward) except +
