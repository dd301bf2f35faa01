"""Where single precision is enough: in the modes, and on request in the increment of a step."""
