"""Checks of the estimators' parameters, which scikit-learn's rules put off until `fit`."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

RandomState = int | np.random.RandomState | np.random.Generator | None


def is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def count(name: str, value: Any) -> int:
    if not is_whole(value) or value < 1:
        raise ValueError(f"`{name}` must be an integer of at least 1, not {value!r}")
    return int(value)


def components(value: Any, shape: tuple[int, int]) -> int:
    if count("n_components", value) > min(shape):
        raise ValueError(
            f"`n_components` is {value}, but X has only {min(shape)} components, "
            f"with n_samples={shape[0]} and n_features={shape[1]}"
        )
    return int(value)


def flag(name: str, value: Any) -> bool:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"`{name}` must be True or False, not {value!r}")


def nonnegative(name: str, value: Any, default: float) -> float:
    if value is None:
        return default
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"`{name}` must be None or a finite number of at least 0, not {value!r}")
    return float(value)


def tolerance(tol: Any, dtype: np.dtype[Any]) -> float:
    return nonnegative("tol", tol, 1e-7 if dtype == np.float32 else 1e-10)


def seed(random_state: Any) -> int:
    """None is a fixed seed, since the answer does not depend on it beyond the tolerance."""
    if random_state is None:
        return 0
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(4))
    if not is_whole(random_state) or not 0 <= random_state < 2**32:
        raise ValueError(
            "`random_state` must be None, an integer from 0 to 2**32 - 1, or a RandomState or "
            f"Generator of numpy, not {random_state!r}"
        )
    return int(random_state)
