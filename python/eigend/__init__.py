"""scipy's `eigsh`, `eigs`, `svds` and `lobpcg`; `solve`, for any job; and a `Client` of the service."""

from importlib import import_module

# Importing `typing` would slow the command line down too.
TYPE_CHECKING = False
_DUNDERS = ("__all__", "__version__")

if TYPE_CHECKING:
    from ._public import *
    from ._public import __version__ as __version__
else:

    def __getattr__(name: str) -> object:
        """The names are imported at their first use, so that the command line starts without scipy."""
        if name.startswith("_") and name not in _DUNDERS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        public = import_module("._public", __name__)
        globals().update({it: getattr(public, it) for it in [*public.__all__, *_DUNDERS]})
        if name == "estimators":
            return import_module(".estimators", __name__)
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return __getattr__("__all__")
