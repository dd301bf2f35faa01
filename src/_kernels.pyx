# cython: language_level=3, auto_pickle=False
"""The one binding of the C++ loops. It checks every array and releases the GIL."""

cimport loops
from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer,
)
from cython cimport final
from libc.string cimport memmove, strcmp
from libcpp.vector cimport vector
from loops cimport Array


cdef extern from *:
    const char* FBDF2_VERSION

version = FBDF2_VERSION.decode()


@final
cdef class _Arrays:
    """Lends out the memory of float64 arrays of one size, and pins it while it lives.

    The first array sets the size, unless that was given.
    """

    cdef vector[Py_buffer] views
    cdef vector[Array] terms
    cdef vector[double] weights
    cdef Py_ssize_t size

    def __dealloc__(self):
        for i in range(self.views.size()):
            PyBuffer_Release(&self.views[i])

    cdef double* borrow(self, array, int flags) except? NULL:
        cdef Py_buffer view
        self.views.reserve(16 + self.views.size() // 16 * 16)
        PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags)
        self.views.push_back(view)
        if view.format == NULL or strcmp(view.format, b"d") != 0 or (view.len and <size_t>view.buf % 8):
            raise TypeError("the kernels take aligned float64 arrays")
        if self.size < 0:
            self.size = view.len // 8
        if view.len // 8 != self.size:
            raise ValueError(f"expected an array of {self.size} values, got {view.len // 8}")
        return <double*>view.buf

    cdef Array read(self, array) except? NULL:
        return self.borrow(array, 0)

    cdef double* write(self, array) except? NULL:
        return self.borrow(array, PyBUF_WRITABLE)

    cdef loops.Combination combination(self, weights, arrays) except *:
        self.weights = weights
        for array in arrays:
            self.terms.push_back(self.read(array))
        if self.terms.empty() or self.terms.size() != self.weights.size():
            raise ValueError("expected one number for each of at least one array")
        return loops.Combination(self.weights.data(), self.terms.data(), self.terms.size())


cdef _Arrays arrays_of(Py_ssize_t size=-1):
    cdef _Arrays arrays = _Arrays.__new__(_Arrays)
    arrays.size = size
    return arrays


cdef void call_part(void* jobs, size_t part) noexcept nogil:
    with gil:
        for call in (<tuple>jobs)[part]:
            call()


def level_weights(double alpha, t, a, eta, a_hat, B):
    cdef _Arrays mesh = arrays_of()
    cdef Array levels = mesh.read(t)
    cdef _Arrays out = arrays_of(max(mesh.size - 1, 0))
    cdef double* p[4]
    p[:] = [out.write(a), out.write(eta), out.write(a_hat), out.write(B)]
    with nogil:
        loops.level_weights(alpha, levels, out.size, p[0], p[1], p[2], p[3])


def lagrange_weights(vector[double] nodes, double x):
    cdef vector[double] weights = nodes
    loops.lagrange_weights(nodes.data(), nodes.size(), x, weights.data())
    return weights


def lattice(double alpha, double tol):
    if not (0 < alpha < 1 and 1e-16 <= tol < 1):
        raise ValueError("a lattice needs 0 < alpha < 1 and 1e-16 <= tol < 1")
    cdef loops.Lattice* found = new loops.Lattice(alpha, tol)
    try:
        return found.spacing(), found.weight(1), found.dead(), found.nodes().size()
    finally:
        del found


def caputo(double alpha, double tol, t, values, derivative):
    cdef _Arrays mesh = arrays_of(), rows = arrays_of()
    cdef Array levels = mesh.read(t), samples = rows.read(values)
    cdef double* out = rows.write(derivative)
    if mesh.size == 0 or rows.size % mesh.size:
        raise ValueError("expected one row of values for each of at least one level")
    cdef size_t width = rows.size // mesh.size
    with nogil:
        loops.caputo(alpha, tol, levels, mesh.size, samples, width, out)


@final
cdef class Team:
    cdef loops.Team* team

    def __cinit__(self, size_t threads):
        if not 1 <= threads <= 1024:
            raise ValueError("a team has 1 to 1024 threads")
        self.team = new loops.Team(threads)

    def __dealloc__(self):
        del self.team

    @property
    def threads(self):
        return self.team.threads()

    def call(self, tuple jobs not None):
        cdef size_t parts = len(jobs)
        with nogil:
            self.team.run(parts, call_part, <void*>jobs)

    def combine(self, weights, arrays, out):
        cdef _Arrays a = arrays_of()
        cdef loops.Combination terms = a.combination(weights, arrays)
        cdef double* result = a.write(out)
        with nogil:
            loops.combine(self.team[0], a.size, terms, result)

    def combine_and_force(self, weights, arrays, x, vector[double] coefficients, double shift, old, force):
        cdef _Arrays a = arrays_of()
        cdef loops.Combination terms = a.combination(weights, arrays)
        cdef loops.Polynomial polynomial = loops.Polynomial(coefficients.data(), coefficients.size())
        cdef Array old_ = a.read(old)
        cdef double* x_ = a.write(x)
        cdef double* force_ = a.write(force)
        with nogil:
            loops.combine_and_force(self.team[0], a.size, terms, x_, polynomial, shift, old_, force_)

    def inner(self, metric, left, right):
        cdef _Arrays a = arrays_of()
        cdef Array metric_ = a.read(metric), left_ = a.read(left), right_ = a.read(right)
        cdef double product
        with nogil:
            product = loops.inner(self.team[0], a.size, metric_, left_, right_)
        return product

    def solve_linear(self, double B0, double shift, double scale, rest, mobility, linear, old, spectrum, w):
        cdef _Arrays a = arrays_of()
        cdef loops.LinearStep step = loops.LinearStep(
            B0, shift, scale, a.read(rest), a.read(mobility), a.read(linear), a.read(old)
        )
        cdef double* spectrum_ = a.write(spectrum)
        cdef double* w_ = a.write(w)
        with nogil:
            loops.solve_linear(self.team[0], a.size, step, spectrum_, w_)

    def record_sweep(self, g, kept, x, last, second_last):
        cdef _Arrays a = arrays_of()
        cdef Array g_ = a.read(g), last_ = a.read(last), second_last_ = a.read(second_last)
        cdef double* kept_ = a.write(kept)
        cdef double* x_ = a.write(x)
        cdef loops.Sweep s
        with nogil:
            s = loops.record_sweep(self.team[0], a.size, g_, kept_, x_, last_, second_last_)
        return (-s.low, s.high, s.largest), (s.square, s.with_last, s.with_second_last)

    def survey(self, x, old, double centre, vector[double] coefficients):
        cdef _Arrays a = arrays_of()
        cdef Array x_ = a.read(x), old_ = a.read(old)
        cdef loops.Polynomial polynomial = loops.Polynomial(coefficients.data(), coefficients.size())
        cdef loops.Survey s
        with nogil:
            s = loops.survey(self.team[0], a.size, x_, old_, centre, polynomial)
        return s.potential, s.first, s.second, s.change

    def advance_spectrum(self, spectrum, w, stiffness):
        cdef _Arrays a = arrays_of()
        cdef double* spectrum_ = a.write(spectrum)
        cdef Array w_ = a.read(w), stiffness_ = a.read(stiffness)
        cdef double total
        with nogil:
            total = loops.advance_spectrum(self.team[0], a.size, spectrum_, w_, stiffness_)
        return total

    def extrapolation_errors(self, times, levels, double t, x, size_t thinning):
        cdef _Arrays a = arrays_of()
        cdef loops.Combination past = a.combination(times, levels)
        cdef Array x_ = a.read(x)
        cdef vector[double] errors
        with nogil:
            errors = loops.extrapolation_errors(
                self.team[0], a.size, past.weights, past.arrays, past.count, t, x_, thinning
            )
        return errors


@final
cdef class History:
    cdef loops.History* history
    cdef Team team
    cdef _Arrays pinned
    cdef double* rest
    cdef bint busy

    def __cinit__(self, rest, double alpha, double tol, double t0, metric, Team team not None):
        self.team = team
        self.pinned = arrays_of()
        self.rest = self.pinned.write(rest)
        cdef Array weights = NULL
        if metric is not None:
            weights = self.pinned.read(metric)
        self.history = new loops.History(self.pinned.size, alpha, tol, t0, weights, self.rest, team.team[0])

    def __dealloc__(self):
        del self.history

    cdef loops.History* idle(self) except NULL:
        # Another thread could free a mode that this one is about to read.
        if self.busy:
            raise RuntimeError("a history cannot be used by two threads at once")
        return self.history

    def split(self, double t):
        cdef loops.History* history = self.idle()
        cdef double B0
        self.busy = True
        try:
            with nogil:
                B0 = history.split(t)
        finally:
            self.busy = False
        return B0

    def accept(self, difference):
        cdef _Arrays a = arrays_of(self.pinned.size)
        cdef Array w = a.read(difference)
        cdef loops.History* history = self.idle()
        cdef double nonlocal_part
        self.busy = True
        try:
            with nogil:
                nonlocal_part = history.accept(w)
        finally:
            self.busy = False
        return nonlocal_part, history.sum(0)

    @property
    def modes(self):
        return self.idle().arrays() - 2

    @property
    def position(self):
        return self.idle().position()

    @position.setter
    def position(self, loops.Position position):
        self.idle().restore(position)

    cdef double* array(self, size_t i) except NULL:
        if i >= self.idle().arrays():
            raise IndexError(f"the history has no array {i}")
        return self.history.array(i)

    def read(self, size_t i, out):
        cdef _Arrays a = arrays_of(self.pinned.size)
        cdef double* target = a.write(out)
        memmove(target, self.array(i), 8 * a.size)
        return self.history.sum(i)

    def write(self, size_t i, values, double total):
        cdef _Arrays a = arrays_of(self.pinned.size)
        cdef Array source = a.read(values)
        memmove(self.array(i), source, 8 * a.size)
        (&self.history.sum(i))[0] = total


@final
cdef class Reordering:
    cdef loops.Reordering* plan
    cdef Team team

    def __cinit__(self, vector[size_t] shape, Team team not None):
        self.team = team
        self.plan = new loops.Reordering(shape)

    def __dealloc__(self):
        del self.plan

    def mirror(self, spectrum, bint forward):
        cdef _Arrays a = arrays_of(self.plan.spectrum_size())
        cdef double* values = a.write(spectrum)
        with nogil:
            self.plan.mirror(self.team.team[0], values, forward)

    def fold(self, field, folded, bint forward):
        cdef _Arrays a = arrays_of(self.plan.field_size())
        cdef double* field_ = a.write(field)
        cdef double* folded_ = a.write(folded)
        with nogil:
            self.plan.fold(self.team.team[0], field_, folded_, forward)

    def turn(self, spectrum, cosine, bint forward):
        cdef _Arrays a = arrays_of(self.plan.spectrum_size()), b = arrays_of(self.plan.field_size())
        cdef double* spectrum_ = a.write(spectrum)
        cdef double* cosine_ = b.write(cosine)
        with nogil:
            self.plan.turn(self.team.team[0], spectrum_, cosine_, forward)
