"""Array types, and the one form in which kernels receive them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairbeam.channels.arrays import Floats

FLOAT, COMPLEX, INTEGER = np.dtype(np.float64), np.dtype(np.complex128), np.dtype(np.int64)
FLAG = np.dtype(np.bool_)


def contiguous(values: Any, dtype: np.dtype[Any], name: str) -> NDArray[Any]:
    """`values` as a C-ordered array of `dtype`, refusing any conversion that would lose something."""
    if type(values) is np.ndarray and values.dtype == dtype and values.flags.c_contiguous:
        return values
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length; pass a rectangular array") from None
    if array.dtype.kind not in {COMPLEX: "iufc", FLAG: "b"}.get(dtype, "iuf"):
        raise ValueError(f"{name} must be an array of {dtype.name} values, not of {array.dtype.name}")
    if (
        dtype == INTEGER
        and array.dtype.kind == "f"
        and not (np.isfinite(array) & (array == np.round(array))).all()
    ):
        raise ValueError(f"{name} must hold whole, finite numbers")
    return np.asarray(array, dtype=dtype, order="C")


def shaped(values: Any, dtype: np.dtype[Any], name: str, shape: tuple[int, ...], axes: str) -> NDArray[Any]:
    array = contiguous(values, dtype, name)
    if array.shape != shape:
        raise ValueError(f"{name} has shape {array.shape}; it must be ({axes}) = {shape}")
    return array


def read_only(
    values: Any, dtype: np.dtype[Any], name: str, shape: tuple[int, ...] = (), axes: str = "terminals,"
) -> NDArray[Any]:
    """A view that cannot be written through. The caller's own array stays writable."""
    view = (shaped(values, dtype, name, shape, axes) if shape else contiguous(values, dtype, name)).view()
    view.setflags(False)  # type: ignore[call-arg]  # `write`; by keyword it takes twice as long.
    return view


def amounts(values: Any, name: str, length: int, axis: str = "terminals", zero: bool = True) -> Floats:
    """A read-only row of finite numbers, none negative, and none zero unless `zero`."""
    row = read_only(values, FLOAT, name, (length,), axis + ",")
    good = (row >= 0 if zero else row > 0) & (row < np.inf)
    if not good.all():
        index, allowed = good.argmin(), "of 0 or more" if zero else "above 0"
        raise ValueError(f"{name}[{index}] is {row[index]}; give a finite number {allowed}")
    return row
