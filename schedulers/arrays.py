"""Array types, and the one form in which kernels receive them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

FLOAT, COMPLEX, INTEGER = np.dtype(np.float64), np.dtype(np.complex128), np.dtype(np.int64)


def contiguous(values: Any, dtype: np.dtype[Any], name: str) -> NDArray[Any]:
    """`values` as a C-ordered array of `dtype`, refusing any conversion that would lose something."""
    if type(values) is np.ndarray and values.dtype is dtype and values.flags.c_contiguous:
        return values
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length; pass a rectangular array") from None
    if array.dtype.kind not in ("iufc" if dtype == COMPLEX else "iuf"):
        raise ValueError(f"{name} must be an array of {dtype.name} numbers, not of {array.dtype.name}")
    if (
        dtype == INTEGER
        and array.dtype.kind == "f"
        and not (np.isfinite(array) & (array == np.round(array))).all()
    ):
        raise ValueError(f"{name} must hold whole, finite numbers")
    return np.asarray(array, dtype=dtype, order="C")


def read_only(values: Any, dtype: np.dtype[Any], name: str, shape: tuple[int, ...] = ()) -> NDArray[Any]:
    """A view that cannot be written through. The caller's own array stays writable."""
    view = contiguous(values, dtype, name).view()
    if shape and view.shape != shape:
        raise ValueError(f"{name} has shape {view.shape}; give {shape}, one for each terminal")
    view.setflags(False)  # type: ignore[call-arg]  # `write`; by keyword it takes twice as long.
    return view
