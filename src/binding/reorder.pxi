# The passes that make the transform of each basis from complex Fourier transforms.

cimport reorder_cpp


@final
cdef class Reordering:
    cdef reorder_cpp.Reordering* plan
    cdef Team team

    def __cinit__(self, vector[size_t] shape, Team team not None, bases=None):
        cdef vector[reorder_cpp.Axis] axes
        for i in range(shape.size()):
            reflection, phase = (0, None) if bases is None else bases[i]
            axes.push_back(reorder_cpp.Axis(shape[i], reflection, phase is not None, phase or 0))
        self.team = team
        self.plan = new reorder_cpp.Reordering(axes)

    def __dealloc__(self):
        del self.plan

    def make_hermitian(self, coefficients):
        cdef _Arrays a = arrays_of(self.plan.coefficients_size())
        self.plan.make_hermitian(a.write(coefficients))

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

    def turn(self, spectrum, coefficients, bint forward):
        cdef _Arrays a = arrays_of(self.plan.spectrum_size())
        cdef _Arrays b = arrays_of(self.plan.coefficients_size())
        cdef double* spectrum_ = a.write(spectrum)
        cdef double* coefficients_ = b.write(coefficients)
        with nogil:
            self.plan.turn(self.team.team[0], spectrum_, coefficients_, forward)
