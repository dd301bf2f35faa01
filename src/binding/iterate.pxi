# The guess at a system's new level, and the loops over it that call f.

from libc.math cimport INFINITY, fabs

# Rates of convergence: the size of a correction over that of the one before.
cdef double SLOW = 0.25, STALLED = 0.7
cdef double HARMLESS_RESIDUAL = 5  # units, which are hundredths of the step's tolerance
cdef int MOST_SWEEPS = 20  # with one matrix

# The share of a disturbance that may be left, and by when.
cdef double UNDONE = 0.1
cdef int SWEEPS_TO_UNDO = 4
cdef double LEAST_DISTURBANCE = 1e-12  # relative to y


@final
cdef class Iterate:
    cdef systems_cpp.Iterate* iterate
    cdef systems_cpp.SystemVectors v
    cdef _Arrays over_y, over_state, levels
    cdef RightSide f
    cdef object vectors, mass, factors, patterns
    cdef DenseFactors small_factors
    cdef vector[double] best
    cdef double least_reach
    cdef readonly double forcing_time
    cdef readonly bint has_left_domain
    cdef readonly size_t sweeps

    def __cinit__(self, vectors, problem, factors, patterns,
                  double rtol, double peak_share, double solver_share):
        cdef systems_cpp.SystemVectors* v = &self.v
        cdef vector[size_t] sloped = problem.sloped
        cdef vector[double*] past
        self.f = <RightSide?>problem.right_side
        self.vectors, self.mass, self.factors = vectors, problem.mass, factors
        y = self.over_y = arrays_of(self.f.pinned.size)
        v.b, v.derivative, v.unit = y.write(vectors.b), y.write(vectors.derivative), y.write(vectors.unit)
        v.values, v.residual = y.write(vectors.values), y.write(vectors.residual)
        v.correction = y.write(vectors.correction)
        state = self.over_state = arrays_of(y.size + sloped.size())
        v.B0, v.rest = state.write(vectors.B0), state.write(vectors.rest)
        v.increment, v.recent = state.write(vectors.increment), state.write(vectors.recent)
        v.peak, v.floor = state.write(vectors.peak), state.write(vectors.floor)
        v.limit, v.tolerance = state.write(vectors.limit), state.write(vectors.tolerance)
        v.fading = state.write(vectors.fading)
        level = self.levels = arrays_of(state.size + y.size)
        v.trial, v.sample = level.write(vectors.trial), level.write(vectors.sample)
        for row in vectors.past:
            past.push_back(level.write(row))
        if isinstance(factors, DenseFactors):
            self.small_factors = factors
            if self.small_factors.pinned.size != y.size:
                raise ValueError("the factors are those of another system")
        self.patterns, self.least_reach = patterns, max(LEAST_DISTURBANCE / (rtol * solver_share), 1.0)
        self.best.resize(state.size)
        self.forcing_time = problem.t0
        self.iterate = new systems_cpp.Iterate(
            y.size, sloped, problem.is_complex, self.mass is not None, self.v, past, problem.t0,
            systems_cpp.SystemTolerance(rtol, peak_share, solver_share),
        )

    def __dealloc__(self):
        del self.iterate

    def predict(self, double t, double forcing_time, size_t degree):
        self.forcing_time = forcing_time
        self.iterate.predict(t, degree)

    def move(self, direction):
        cdef _Arrays a = arrays_of(self.over_y.size)
        self.iterate.move(a.read(direction))

    def place(self, increment):
        cdef _Arrays a = arrays_of(self.over_state.size)
        self.iterate.place(a.read(increment))

    cpdef bint evaluate(self) except -1:
        self.f.evaluate(self.forcing_time, self.v.trial, self.v.values)
        self.apply_mass()
        if self.iterate.balance():
            return True
        self.has_left_domain = True
        return False

    cpdef apply_mass(self):
        if self.mass is not None:
            self.vectors.left_side[:] = self.mass @ self.vectors.derivative

    def factorise(self, bint exact):
        if self.small_factors is not None:
            return self.small_factors.factorise(self.v.b)
        return self.factors.fit(self.vectors.b, exact)

    cpdef find_correction(self):
        if self.small_factors is not None:
            self.small_factors.factors.solve(self.v.residual, self.v.correction)
        else:
            self.factors.solve(self.vectors.residual, self.vectors.correction)

    def measure(self):
        return self.iterate.measure().correction

    def converge(self, double noise):
        """fbdf2/systems/solver/newton.py says why a small correction is not enough."""
        cdef systems_cpp.IterationSizes sizes
        cdef double size, rate
        cdef bint harmless
        cdef int sweep
        for sweep in range(MOST_SWEEPS):
            self.sweeps += 1
            self.find_correction()
            sizes = self.iterate.measure()
            size = sizes.correction
            harmless = sizes.residual <= HARMLESS_RESIDUAL and self.mass is None
            if size == 0 == sizes.residual or (harmless and size <= 0.1):
                return self.finish()
            if sweep:
                rate = size / sizes.last_move if sizes.last_move else INFINITY
                if size * rate <= 1 - rate and (size <= 1 or not self.has_left_domain):
                    if harmless or self.undoes_disturbance(size, rate >= SLOW):
                        return self.finish()
                    if rate >= SLOW:
                        break
                elif rate >= STALLED and size <= noise:
                    if (harmless and size <= 1) or self.undoes_disturbance(size, True):
                        return self.finish()
                    break
                elif not rate < SLOW and not size <= noise:
                    if rate < 1:
                        return False
                    break
            memmove(self.best.data(), self.v.increment, 8 * self.best.size())
            self.iterate.move(self.v.correction)
            if not self.evaluate():
                break
        else:
            return False
        self.iterate.place(self.best.data())
        self.evaluate()
        return False

    cdef bint finish(self) except -1:
        # The last correction goes unchecked, so near the edge of f's domain it is left out.
        if not self.has_left_domain:
            self.iterate.move(self.v.correction)
        self.apply_mass()
        return True

    cpdef bint undoes_disturbance(self, double size, bint stalled) except -1:
        cdef size_t i, n = self.over_y.size
        cdef systems_cpp.SystemVectors* v = &self.v
        cdef vector[double] increment, correction, residual, values, offset
        increment.assign(v.increment, v.increment + self.over_state.size)
        correction.assign(v.correction, v.correction + n)
        residual.assign(v.residual, v.residual + n)
        values.assign(v.values, v.values + n)

        cdef _Arrays a = arrays_of(n)
        cdef Array pattern = a.read(next(self.patterns))
        cdef double reach = max(20 * size, self.least_reach)  # well above rounding errors
        # A correction that has stalled points along the slowest direction.
        cdef double along = 2 * reach / size if stalled and size else 0
        for i in range(n):
            offset.push_back(reach * v.unit[i] * pattern[i] + along * correction[i])
        self.iterate.move(offset.data())

        cdef bint undone = False
        cdef int sweep
        for sweep in range(SWEEPS_TO_UNDO):
            if not self.evaluate():
                break
            self.find_correction()
            undone = True
            for i in range(n):
                v.correction[i] -= correction[i]
                offset[i] += v.correction[i]
                undone &= fabs(offset[i]) <= UNDONE * reach * v.unit[i]
            if undone:
                break
            self.iterate.move(v.correction)

        self.iterate.place(increment.data())
        memmove(v.correction, correction.data(), 8 * n)
        memmove(v.residual, residual.data(), 8 * n)
        memmove(v.values, values.data(), 8 * n)
        return undone

    def errors(self, size_t first_degree, size_t past_degree, double factor):
        return [factor * self.iterate.error(degree) for degree in range(first_degree, past_degree)]

    def defect(self, double start, double tau, size_t parts, size_t degree):
        cdef size_t part
        cdef double t, defect = 0
        for part in range(1, parts):
            t = start + part * (tau / parts)
            self.iterate.interpolate(t, degree)
            self.f.evaluate(t, self.v.sample, self.v.values)
            defect = self.iterate.defect(part > 1)
            if defect == INFINITY:
                break
        return defect

    def outgrown(self):
        return self.iterate.outgrown()

    def accept(self):
        return self.iterate.accept()
