"""scipy's `eigsh`, `eigs`, `svds` and `lobpcg`; `solve`, for any job; and a `Client` of the service."""

from importlib import import_module

# Importing `typing` would slow the command line down too.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from ._public import *
else:

    def __getattr__(name: str) -> object:
        """The names are imported at their first use, so that the command line starts without scipy."""
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        public = import_module("._public", __name__)
        globals().update({it: getattr(public, it) for it in [*public.__all__, "__all__"]})
        if name == "estimators":
            return import_module(".estimators", __name__)
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return __getattr__("__all__")
