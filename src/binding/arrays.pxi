# Every array reaches C++ through this check.

from cpython.buffer cimport (
    PyBUF_C_CONTIGUOUS, PyBUF_FORMAT, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer,
)
from cpython.sequence cimport PySequence_GetItem
from cython cimport final
from libc.string cimport memmove, strcmp
from libcpp.utility cimport move
from libcpp.vector cimport vector

cimport fields_cpp
from team_cpp cimport Array


cdef vector[double] numbers(sequence) except *:
    """Cython's own conversion takes twice as long, which shows in the steps of a small grid."""
    cdef vector[double] values = vector[double](len(sequence))
    cdef size_t i
    for i in range(values.size()):
        values[i] = PySequence_GetItem(sequence, i)
    return move(values)


@final
cdef class _Arrays:
    """Lends out the memory of arrays of one size, and pins it while it lives.

    The first array sets the size, unless that was given. `read` and `write` take float64. `either`
    also takes float32, and the first array that it is given sets the precision of the others.
    """

    cdef vector[Py_buffer] views
    cdef vector[const void*] terms
    cdef vector[double] weights
    cdef object symbols  # kept alive
    cdef Py_ssize_t size, itemsize

    def __dealloc__(self):
        for i in range(self.views.size()):
            PyBuffer_Release(&self.views[i])

    cdef void* borrow(self, array, int flags, Py_ssize_t* itemsize) except? NULL:
        cdef Py_buffer view
        self.views.reserve(12 + self.views.size() // 12 * 12)
        PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags)
        self.views.push_back(view)
        if not itemsize[0]:
            itemsize[0] = 4 if view.itemsize == 4 else 8
        cdef char wanted = b"f" if itemsize[0] == 4 else b"d"
        cdef bint fits = view.format != NULL and view.format[0] == wanted and not view.format[1]
        if not fits or (view.len and <size_t>view.buf & (itemsize[0] - 1)):
            raise TypeError(f"expected an aligned array of float{8 * itemsize[0]}")
        self.require_size(view.len >> (2 if itemsize[0] == 4 else 3))
        return view.buf

    cdef int require_size(self, Py_ssize_t size) except -1:
        if self.size < 0:
            self.size = size
        if size != self.size:
            raise ValueError(f"expected an array of {self.size} values, got {size}")
        return 0

    cdef Array read(self, array) except? NULL:
        cdef Py_ssize_t itemsize = 8
        return <Array>self.borrow(array, 0, &itemsize)

    cdef double* write(self, array) except? NULL:
        cdef Py_ssize_t itemsize = 8
        return <double*>self.borrow(array, PyBUF_WRITABLE, &itemsize)

    cdef void* either(self, array, bint writable) except? NULL:
        return self.borrow(array, PyBUF_WRITABLE if writable else 0, &self.itemsize)

    cdef bint single(self) noexcept:
        return self.itemsize == 4

    cdef fields_cpp.Combination combination(self, weights, arrays, double constant) except *:
        self.weights = numbers(weights)
        self.terms.reserve(self.weights.size())
        for array in arrays:
            self.terms.push_back(self.either(array, False))
        if self.terms.empty() or self.terms.size() != self.weights.size():
            raise ValueError("expected one number for each of at least one array")
        return fields_cpp.Combination(
            self.weights.data(), self.terms.data(), self.terms.size(), constant, self.single()
        )

    cdef fields_cpp.Symbol symbol(self, symbol) except *:
        """Of a Symbol or of a plain array."""
        if type(symbol) is not Symbol:
            return fields_cpp.Symbol(self.read(symbol), NULL, 0, False)
        self.require_size((<Symbol>symbol).size)
        self.symbols = symbol, self.symbols
        return (<Symbol>symbol).symbol


cdef _Arrays arrays_of(Py_ssize_t size=-1, Py_ssize_t itemsize=0):
    cdef _Arrays arrays = _Arrays.__new__(_Arrays)
    arrays.size, arrays.itemsize = size, itemsize
    return arrays


@final
cdef class Arrangement:
    cdef vector[size_t] rows
    cdef size_t row_length, table_size
    cdef bint is_complex

    def __cinit__(self, vector[size_t] rows, size_t columns, bint is_complex):
        cdef size_t row
        if rows.empty() or not 0 < columns < 2**40:
            raise ValueError("a table needs rows and columns")
        for row in rows:
            if row >= rows.size():
                raise ValueError("a table cannot have more rows than its spectrum")
            self.rows.push_back(row * columns)
            self.table_size = max(self.table_size, (row + 1) * columns)
        self.row_length, self.is_complex = 2 * columns if is_complex else columns, is_complex


@final
cdef class Symbol:
    cdef fields_cpp.Symbol symbol
    cdef Arrangement arrangement
    cdef _Arrays pinned
    cdef Py_ssize_t size

    def __cinit__(self, table, Arrangement arrangement not None):
        self.arrangement, self.pinned = arrangement, arrays_of(arrangement.table_size)
        self.size = arrangement.rows.size() * arrangement.row_length
        self.symbol = fields_cpp.Symbol(
            self.pinned.read(table), arrangement.rows.data(), arrangement.row_length, arrangement.is_complex
        )
