# src/systems/dense.hpp, histories.hpp and iterate.hpp as Cython sees them.

from libcpp cimport bool
from libcpp.vector cimport vector
from team_cpp cimport Array


cdef extern from "systems/dense.hpp" namespace "fbdf2" nogil:
    cdef cppclass DenseFactors:
        DenseFactors(size_t size) except +
        bool factorise(Array b, Array mass, Array jacobian, Array scale)
        void solve(Array right_side, double* solution)


cdef extern from "systems/histories.hpp" namespace "fbdf2" nogil:
    cdef cppclass Histories:
        Histories(Array orders, size_t size, double tol, double t0, int ceiling) except +
        int stable_degree(double t) except +
        void split(double t, int degree, double* B0, double* rest) except +
        void accept(Array increment) except +
        void restart()
        size_t max_modes()


cdef extern from "systems/iterate.hpp" namespace "fbdf2" nogil:
    cdef struct SystemVectors:
        double* B0
        double* rest
        double* increment
        double* recent
        double* peak
        double* floor
        double* limit
        double* tolerance
        double* fading
        double* b
        double* derivative
        double* values
        double* residual
        double* correction
        double* unit
        double* trial
        double* sample

    cdef struct SystemTolerance:
        double rtol, peak_share, solver_share

    cdef struct IterationSizes:
        double correction, last_move, residual

    cdef cppclass Iterate:
        Iterate(size_t unknowns, vector[size_t] sloped, bool complex, bool has_mass,
                SystemVectors vectors, vector[double*] past, double t0,
                SystemTolerance tolerance) except +
        void predict(double t, size_t degree)
        void move(Array direction)
        void place(Array increment)
        bool balance()
        IterationSizes measure()
        double error(size_t degree)
        bool outgrown()
        void interpolate(double t, size_t degree)
        double defect(bool keeps_larger)
        size_t accept()
