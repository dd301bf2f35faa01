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


def sum_products(Team team not None, products, out):
    cdef _Arrays a = arrays_of()
    cdef double* out_ = a.write(out)
    cdef vector[gradient_cpp.Product] terms
    for weight, symbol, spectrum, imaginary in products:
        terms.push_back(gradient_cpp.Product(weight, a.symbol(symbol), a.read(spectrum), imaginary))
    with nogil:
        gradient_cpp.sum_products(team.team[0], a.size, terms, out_)


def record_residual(Team team not None, weights, x, old, residual, w, earlier):
    cdef _Arrays a = arrays_of()
    cdef fields_cpp.Symbol weights_ = a.symbol(weights)
    cdef Array x_ = a.read(x), old_ = a.read(old), residual_ = a.read(residual)
    cdef double* w_ = a.write(w)
    cdef vector[Array] others
    cdef vector[double] sums
    for other in earlier:
        others.push_back(a.read(other))
    with nogil:
        sums = gradient_cpp.record_residual(team.team[0], a.size, weights_, x_, old_, residual_, w_, others)
    return sums


def mixing_weights(vector[vector[double]] products):
    cdef size_t i, count = products.size()
    cdef bint is_whole = count > 0
    for i in range(count):
        is_whole = is_whole and products[i].size() + i >= count
    if not is_whole:
        raise ValueError("expected the products of each residual with itself and all older ones")
    return gradient_cpp.mixing_weights(products)
