"""What error control needs besides for fields."""

from fbdf2.fractional.error_control import ErrorController, controller_for
from fbdf2.fractional.integrator import Controller
from fbdf2.fractional.steps import Adaptive, Steps
from fbdf2.phasefield.equation import FieldEquation


def field_controller(steps: Steps, equation: FieldEquation) -> Controller:
    if not isinstance(steps, Adaptive):
        return controller_for(steps, equation)
    if steps.certify == "measured" and equation.certificate:
        return MeasuredController(equation, steps)
    return ErrorController(equation, steps)


class MeasuredController(ErrorController):
    """Lets steps grow only as fast as the fall of the modified energy pays for."""

    equation: FieldEquation

    def largest_ratio(self, degree: int) -> float:
        assert self.equation.certificate
        return self.equation.certificate.largest_ratio(super().largest_ratio(degree))
