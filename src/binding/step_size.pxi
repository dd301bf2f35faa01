# The choice of the next step.

cdef extern from "control/step_size.hpp" namespace "fbdf2" nogil:
    const int kMaxDegree
    double _stable_ratio "fbdf2::stable_ratio"(int degree)

    cdef cppclass _SolvedStep "fbdf2::SolvedStep":
        double t, fading
        int degree, lowest, highest
        Array times, misses
        double error(int k)

    cdef struct NextStep:
        int degree
        double tau, unit_step

    cdef struct Retry:
        int degree
        double share

    NextStep next_step(const _SolvedStep& step, double last_unit_step)
    Retry retry_step(const _SolvedStep& step)


def stable_ratio(int degree):
    return _stable_ratio(degree)


@final
cdef class SolvedStep:
    cdef _SolvedStep step
    cdef double[8] times, misses
    cdef readonly double error

    def __cinit__(self, double t, int degree, times, int lowest, misses, double fading):
        cdef int k, highest = lowest + len(misses) - 1
        if not 1 <= lowest <= degree <= highest <= kMaxDegree:
            raise ValueError("expected the errors of this degree and of its neighbours")
        for k in range(highest + 1):
            self.times[k] = times[k]
        for k in range(highest + 1 - lowest):
            self.misses[k] = misses[k]
        self.step.t, self.step.degree, self.step.times = t, degree, self.times
        self.step.lowest, self.step.highest = lowest, highest
        self.step.misses, self.step.fading = self.misses, fading
        self.error = self.step.error(degree)

    def plan(self, double last_unit_step):
        cdef NextStep found = next_step(self.step, last_unit_step)
        return {"degree": found.degree, "wanted": found.tau, "unit_step": found.unit_step}

    def retry(self):
        cdef Retry found = retry_step(self.step)
        return found.degree, found.share
