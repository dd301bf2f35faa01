# The threads, and the loops over fields that they share.

cimport fields_cpp
cimport team_cpp


cdef void run_job(void* work, size_t part) noexcept nogil:
    with gil:
        jobs, loop, errors = <tuple>work
        try:
            for call in jobs[part]:
                loop(*call) if type(call) is tuple else call()
        except BaseException as error:  # Ctrl-C too
            errors.append(error)


def copy_from(field, Team team not None, size_t begin, piece):
    team.combine([1], [field[begin : begin + len(piece)]], piece)


def copy_to(field, Team team not None, size_t begin, piece):
    team.combine([1], [piece], field[begin : begin + len(piece)])


@final
cdef class Team:
    cdef team_cpp.Team* team

    def __cinit__(self, size_t threads):
        if not 1 <= threads <= 1024:
            raise ValueError("a team has 1 to 1024 threads")
        self.team = new team_cpp.Team(threads)

    def __dealloc__(self):
        del self.team

    @property
    def threads(self):
        return self.team.threads()

    def call(self, jobs, loop=None):
        cdef list errors = []
        cdef tuple work = (jobs, loop, errors)
        cdef size_t parts = len(jobs)
        with nogil:
            self.team.run(parts, run_job, <void*>work)
        if errors:
            raise errors.pop()

    def combine(self, weights, arrays, out, double constant=0):
        cdef _Arrays a = arrays_of()
        cdef fields_cpp.Combination terms = a.combination(weights, arrays, constant)
        cdef void* result = a.either(out, True)
        with nogil:
            fields_cpp.combine(self.team[0], a.size, terms, result)

    def inner(self, metric, left, right):
        cdef _Arrays a = arrays_of()
        cdef fields_cpp.Symbol metric_ = a.symbol(metric)
        cdef Array left_ = a.read(left), right_ = a.read(right)
        cdef double product
        with nogil:
            product = fields_cpp.inner(self.team[0], a.size, metric_, left_, right_)
        return product

    def evaluate(self, vector[double] coefficients, x, out):
        cdef _Arrays a = arrays_of()
        cdef Array x_ = a.read(x)
        cdef double* out_ = a.write(out)
        cdef fields_cpp.Polynomial polynomial = fields_cpp.Polynomial(coefficients.data(), coefficients.size())
        with nogil:
            fields_cpp.evaluate(self.team[0], a.size, polynomial, x_, out_)

    def survey(self, x, old, double centre, density):
        cdef _Arrays a = arrays_of()
        cdef vector[double] coefficients = numbers(density)
        cdef Array x_ = a.read(x), old_ = a.read(old)
        cdef fields_cpp.Polynomial polynomial = fields_cpp.Polynomial(coefficients.data(), coefficients.size())
        cdef fields_cpp.Survey s
        with nogil:
            s = fields_cpp.survey(self.team[0], a.size, x_, old_, centre, polynomial)
        return s.potential, s.first, s.second, s.change

    def add_increment(self, values, double unit, double offset, x, old, double centre,
                      vector[double] coefficients):
        cdef _Arrays a = arrays_of(-1, 4)
        cdef fields_cpp.Increment increment = fields_cpp.Increment(<const float*>a.either(values, False), unit, offset)
        cdef double* x_ = a.write(x)
        cdef Array old_ = a.read(old)
        cdef fields_cpp.Polynomial polynomial = fields_cpp.Polynomial(coefficients.data(), coefficients.size())
        cdef fields_cpp.Survey s
        with nogil:
            s = fields_cpp.add_increment(self.team[0], a.size, increment, x_, old_, centre, polynomial)
        return (s.potential, s.first, s.second, s.change), (-s.range.low, s.range.high)

    def advance_spectrum(self, spectrum, w, stiffness):
        cdef _Arrays a = arrays_of()
        cdef double* spectrum_ = a.write(spectrum)
        cdef Array w_ = a.read(w)
        cdef fields_cpp.Symbol stiffness_ = a.symbol(stiffness)
        cdef double total
        with nogil:
            total = fields_cpp.advance_spectrum(self.team[0], a.size, spectrum_, w_, stiffness_)
        return total

    def extrapolation_errors(self, level_times, level_means, arrays, size_t first, size_t thinning,
                             scales=None):
        cdef _Arrays a = arrays_of(-1, 8 if scales is None else 4)
        cdef vector[double] times = numbers(level_times), means = numbers(level_means)
        cdef vector[double] units, offsets, errors
        a.terms.reserve(times.size())
        for array in arrays:
            a.terms.push_back(a.either(array, False))
        for unit, offset in scales or ():
            units.push_back(unit)
            offsets.push_back(offset)
        cdef size_t count = times.size(), needed = count - a.single()
        if count < 2 or first > count - 2 or means.size() < count:
            raise ValueError("expected at least one polynomial, and a mean for each level")
        if a.terms.size() < needed or (a.single() and units.size() < needed):
            raise ValueError("expected an array for each level, or for each increment with its scale")
        cdef fields_cpp.Levels levels = fields_cpp.Levels(
            times.data(), means.data(), a.terms.data(), count, a.single(), units.data(), offsets.data()
        )
        with nogil:
            errors = fields_cpp.extrapolation_errors(self.team[0], a.size, levels, first, thinning)
        return errors

    def multiply(self, values, factor):
        cdef _Arrays a = arrays_of()
        cdef double* values_ = a.write(values)
        cdef Array factor_ = a.read(factor)
        with nogil:
            fields_cpp.multiply(self.team[0], a.size, values_, factor_)

    def finish_product(self, double constant, mobility, diagonal, metric, direction, image):
        cdef _Arrays a = arrays_of()
        cdef Array m = a.read(mobility), d = a.read(diagonal), weights = a.read(metric), p = a.read(direction)
        cdef double* image_ = a.write(image)
        cdef double total
        with nogil:
            total = fields_cpp.finish_product(self.team[0], a.size, constant, m, d, weights, p, image_)
        return total

    def descend(self, double length, direction, diagonal, metric, solution, residual, image):
        cdef _Arrays a = arrays_of()
        cdef Array p = a.read(direction), d = a.read(diagonal), weights = a.read(metric)
        cdef double* out[3]
        out[:] = [a.write(solution), a.write(residual), a.write(image)]
        cdef double total
        with nogil:
            total = fields_cpp.descend(self.team[0], a.size, length, p, d, weights, out[0], out[1], out[2])
        return total
