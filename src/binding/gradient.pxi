# The loops of models whose equation holds a gradient or a product with a field.

cimport gradient_cpp


cdef vector[double*] writable(_Arrays a, arrays) except *:
    cdef vector[double*] pointers
    for array in arrays:
        pointers.push_back(a.write(array))
    return pointers


@final
cdef class Derivatives:
    cdef gradient_cpp.Derivatives* plan
    cdef Team team

    def __cinit__(self, axes, Team team not None):
        cdef vector[gradient_cpp.Slopes] slopes
        for values, imaginary in axes:
            slopes.resize(slopes.size() + 1)
            slopes.back().values = values
            slopes.back().imaginary = imaginary
        self.team = team
        self.plan = new gradient_cpp.Derivatives(slopes)

    def __dealloc__(self):
        del self.plan

    cdef vector[double*] one_for_each_axis(self, _Arrays a, components) except *:
        cdef vector[double*] pointers = writable(a, components)
        if pointers.size() != self.plan.axes():
            raise ValueError("expected one component for each axis")
        return pointers

    def gradient(self, double factor, spectrum, components):
        cdef _Arrays a = arrays_of(self.plan.size())
        cdef Array spectrum_ = a.read(spectrum)
        cdef vector[double*] parts = self.one_for_each_axis(a, components)
        with nogil:
            self.plan.gradient(self.team.team[0], factor, spectrum_, parts.data())

    def divergence(self, double factor, components, out):
        cdef _Arrays a = arrays_of(self.plan.size())
        cdef vector[double*] parts = self.one_for_each_axis(a, components)
        cdef double* out_ = a.write(out)
        with nogil:
            self.plan.divergence(self.team.team[0], factor, <Array*>parts.data(), out_)


def film_flux(Team team not None, bint slope_selection, components):
    cdef _Arrays a = arrays_of()
    cdef vector[double*] parts = writable(a, components)
    cdef double trace
    with nogil:
        trace = gradient_cpp.film_flux(team.team[0], a.size, slope_selection, parts.data(), parts.size())
    return trace


def film_density(Team team not None, bint slope_selection, components):
    cdef _Arrays a = arrays_of()
    cdef vector[double*] parts = writable(a, components)
    cdef double total
    with nogil:
        total = gradient_cpp.film_density(
            team.team[0], a.size, slope_selection, <Array*>parts.data(), parts.size()
        )
    return total


def weigh(Team team not None, weight, components):
    cdef _Arrays a = arrays_of()
    cdef Array weight_ = a.read(weight)
    cdef vector[double*] parts = writable(a, components)
    cdef double total
    with nogil:
        total = gradient_cpp.weigh(team.team[0], a.size, weight_, parts.data(), parts.size())
    return total


def add_product(Team team not None, symbol, values, out):
    cdef _Arrays a = arrays_of()
    cdef Array symbol_ = a.read(symbol), values_ = a.read(values)
    cdef double* out_ = a.write(out)
    with nogil:
        gradient_cpp.add_product(team.team[0], a.size, symbol_, values_, out_)


def approximate(Team team not None, double B0, first, second, typical, least, out):
    cdef _Arrays a = arrays_of()
    cdef Array first_ = a.read(first), second_ = a.read(second)
    cdef double* out_ = a.write(out)
    cdef gradient_cpp.Blend typical_, least_
    typical_.a, typical_.b = typical
    least_.a, least_.b = least
    cdef double margin
    with nogil:
        margin = gradient_cpp.approximate(team.team[0], a.size, B0, first_, second_, typical_, least_, out_)
    return margin


def relax(
    Team team not None, double B0, history_term, old, approximation, weights, x, last_x, drift,
    residual, earlier,
):
    cdef _Arrays a = arrays_of()
    cdef gradient_cpp.Relaxation step = gradient_cpp.Relaxation(
        B0, a.read(history_term), a.read(old), a.read(approximation), a.read(weights)
    )
    cdef Array x_ = a.read(x), last_x_ = a.read(last_x)
    cdef double* drift_ = a.write(drift)
    cdef double* residual_ = a.write(residual)
    cdef vector[double*] others = writable(a, earlier)
    cdef vector[double] sums
    with nogil:
        sums = gradient_cpp.relax(
            team.team[0], a.size, step, x_, last_x_, drift_, residual_, <Array*>others.data(), others.size()
        )
    return sums


def mixing_weights(vector[vector[double]] products):
    cdef size_t i, count = products.size()
    cdef bint is_whole = count > 0
    for i in range(count):
        is_whole = is_whole and products[i].size() + i >= count
    if not is_whole:
        raise ValueError("expected the products of each residual with itself and all older ones")
    return gradient_cpp.mixing_weights(products)
