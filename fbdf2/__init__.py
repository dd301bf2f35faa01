"""Variable-step fractional BDF2 for time-fractional phase-field models and other Caputo equations.

The names in `__all__` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

try:
    from fbdf2._kernels import version as _version
except ModuleNotFoundError as error:
    raise ImportError(
        f"fbdf2's compiled extension is missing from {__path__[0]}. If that is the source folder, "
        "it hides the installed package: start Python elsewhere, or run `pip install -e .`"
    ) from error

__version__ = _version

if TYPE_CHECKING:
    from fbdf2._public import *  # noqa: F403
else:
    # The names load when the first is used, so that the import itself costs nothing.
    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            public = import_module("fbdf2._public")
            if name == "__all__" or name in getattr(public, "__all__", ()):
                globals()[name] = getattr(public, name)
                return globals()[name]
        raise AttributeError(f"module 'fbdf2' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "__version__"]
