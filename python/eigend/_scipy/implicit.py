"""When an operator's entries are formed, which takes a product for each column."""

from collections.abc import Callable
from typing import Any, TypeVar

from .._errors import NoConvergence, NotOffered
from .operators import Operator

T = TypeVar("T")

_MOST_ENTRIES = 1 << 22
# Those of ARPACK's first basis, which no solve by products takes fewer than.
_FEWEST_PRODUCTS = 20


def by_products_or_entries(
    by_products: Callable[[], T],
    by_entries: Callable[..., T],
    operands: list[Any],
    k: int,
    needs_solves: bool = False,
) -> T:
    """`by_entries` takes the `operands`, with arrays in place of operators.

    A small operator becomes an array if that takes fewer products, as it does where it `needs_solves`
    that no inverse is given for; or if products alone cannot make its values accurate.
    """
    rows, cols = operands[0].shape
    is_small = rows * cols <= _MOST_ENTRIES
    if min(rows, cols) > max(_FEWEST_PRODUCTS, 2 * k + 1) and not (is_small and needs_solves):
        try:
            return by_products()
        except (NoConvergence, NotOffered) as failure:
            if not is_small or failure.code == "not_converged":
                raise
    return by_entries(*map(_entries, operands))


def solve_pencil(
    by_products: Callable[[], T],
    by_entries: Callable[[Any, Any], T],
    A: Any,
    M: Any,
    k: int,
    which: str,
    sigma: complex | None,
    inverse: Any,
) -> T:
    """That choice for `eigsh` and `eigs`. A given `inverse` is used, even with stored matrices."""
    if inverse is None and not (isinstance(A, Operator) or isinstance(M, Operator)):
        return by_entries(A, M)
    needs_solves = which == "SM" or (inverse is None and (sigma is not None or M is not None))
    return by_products_or_entries(by_products, by_entries, [A, M], k, needs_solves)


def _entries(operand: Any) -> Any:
    return operand.dense() if isinstance(operand, Operator) else operand
