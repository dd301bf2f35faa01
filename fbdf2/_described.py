"""Objects that are fully described by their constructor's arguments."""

import inspect
from typing import Any

import numpy as np


class Described:
    """Gives repr and equality to a class that keeps each argument in an attribute of its name."""

    def _arguments(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def __setattr__(self, name: str, value: object) -> None:
        # A new value would skip its check, and what was derived from the old one.
        if name in vars(self) and not name.startswith("_"):
            raise AttributeError(f"{name} cannot be changed; make a new {type(self).__name__}")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        given = (
            f"{name}={value!r}" for name, value in self._arguments().items() if value is not None
        )
        return f"{type(self).__name__}({', '.join(given)})"

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            np.array_equal(value, getattr(other, name)) for name, value in self._arguments().items()
        )

    def __hash__(self) -> int:
        return hash(type(self))
