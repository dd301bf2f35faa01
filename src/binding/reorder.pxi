# The passes that make the transform of each basis from complex Fourier transforms.

cimport reorder_cpp


@final
cdef class Reordering:
    cdef reorder_cpp.Reordering* plan
    cdef Team team
    cdef Py_ssize_t itemsize

    def __cinit__(self, vector[size_t] shape, Team team not None, bases=None, bint single=False):
        cdef vector[reorder_cpp.Axis] axes
        for i in range(shape.size()):
            reflection, phase = (0, None) if bases is None else bases[i]
            axes.push_back(reorder_cpp.Axis(shape[i], reflection, phase is not None, phase or 0))
        self.team, self.itemsize = team, 4 if single else 8
        self.plan = new reorder_cpp.Reordering(axes, single)

    def __dealloc__(self):
        del self.plan

    def make_hermitian(self, coefficients):
        cdef _Arrays a = arrays_of(self.plan.coefficients_size())
        self.plan.make_hermitian(a.write(coefficients))

    def fold(self, field, folded, bint forward):
        cdef _Arrays a = arrays_of(self.plan.field_size(), self.itemsize)
        cdef void* field_ = a.either(field, True)
        cdef void* folded_ = a.either(folded, True)
        with nogil:
            self.plan.fold(self.team.team[0], field_, folded_, forward)

    def turn(self, spectrum, coefficients, bint forward):
        cdef _Arrays a = arrays_of(self.plan.spectrum_size(), self.itemsize)
        cdef _Arrays b = arrays_of(self.plan.coefficients_size(), self.itemsize)
        cdef void* spectrum_ = a.either(spectrum, True)
        cdef void* coefficients_ = b.either(coefficients, True)
        with nogil:
            self.plan.turn(self.team.team[0], spectrum_, coefficients_, forward)


@final
cdef class Mirror:
    cdef reorder_cpp.Mirror* mirror
    cdef _Arrays pinned
    cdef void* values
    cdef size_t rows

    def __cinit__(self, size_t n, values):
        a = self.pinned = arrays_of()
        self.values = a.either(values, True)
        self.mirror = new reorder_cpp.Mirror(n, a.single())
        self.rows = <size_t>a.size // self.mirror.row_size()
        if self.rows * self.mirror.row_size() != <size_t>a.size:
            raise ValueError("expected whole rows")

    def __dealloc__(self):
        del self.mirror

    def apply(self, bint forward):
        with nogil:
            self.mirror.apply(self.values, self.rows, forward)


@final
cdef class Strip:
    cdef reorder_cpp.Strip strip
    cdef _Arrays pinned, pinned_buffer
    cdef void* buffer
    cdef size_t buffer_stride

    def __cinit__(self, matrix, size_t rows, size_t begin, size_t end, buffer=None,
                  size_t buffer_stride=0):
        a = self.pinned = arrays_of()
        cdef char* values = <char*>a.either(matrix, True)
        cdef size_t stride = <size_t>a.size // 2 // rows
        if not (begin < end <= stride and 2 * stride * rows == <size_t>a.size):
            raise ValueError("the matrix has no such columns")
        self.strip = reorder_cpp.Strip(values + 2 * a.itemsize * begin, rows, end - begin, stride, a.single())
        if buffer is not None:
            b = self.pinned_buffer = arrays_of(-1, a.itemsize)
            self.buffer, self.buffer_stride = b.either(buffer, True), buffer_stride
            if buffer_stride < rows or <size_t>b.size // 2 // buffer_stride < end - begin:
                raise ValueError("the buffer is too small for these columns")

    def fetch(self):
        with nogil:
            if self.buffer:
                reorder_cpp.transpose(self.strip, self.buffer, self.buffer_stride, True)
            else:
                reorder_cpp.fetch(self.strip)

    def store(self):
        if self.buffer:
            with nogil:
                reorder_cpp.transpose(self.strip, self.buffer, self.buffer_stride, False)
