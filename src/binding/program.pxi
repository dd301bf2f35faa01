# Pointwise formulas.

from libcpp.string cimport string


cdef extern from "formulas/program.hpp" namespace "fbdf2" nogil:
    cdef cppclass Instruction:
        string name
        vector[size_t] operands

    cdef cppclass _Program "fbdf2::Program":
        _Program(size_t arrays, size_t numbers, const vector[Instruction]& instructions) except +
        void run(
            team_cpp.Team&, const Array* arrays, Array numbers, size_t first, size_t count, double* out
        ) except +


@final
cdef class Program:
    cdef _Program* program
    cdef _Arrays fields, scalars
    cdef vector[Array] arrays
    cdef Array numbers

    def __cinit__(self, arrays, numbers, instructions):
        self.fields, self.scalars = arrays_of(), arrays_of()
        for array in arrays:
            self.arrays.push_back(self.fields.read(array))
        self.numbers = self.scalars.read(numbers)
        cdef vector[Instruction] listed
        for name, operands in instructions:
            listed.resize(listed.size() + 1)
            listed.back().name = name.encode()
            listed.back().operands = operands
        self.program = new _Program(self.arrays.size(), self.scalars.size, listed)

    def __dealloc__(self):
        del self.program

    def run(self, Team team not None, size_t begin, piece):
        cdef _Arrays a = arrays_of()
        cdef double* out = a.write(piece)
        cdef size_t size = self.fields.size, count = a.size
        if not self.arrays.empty() and (begin > size or count > size - begin):
            raise ValueError("the piece does not lie within the field")
        with nogil:
            self.program.run(team.team[0], self.arrays.data(), self.numbers, begin, count, out)
