"""Frames, objects and arrays that a caller gives in place of a scenario's files and models."""

import hashlib
import pickle
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fairbeam.channels.arrays import Floats

_GAIN_DB = -3.0  # A fade this far under zero is no scintillation.


@dataclass(frozen=True, eq=False)
class Inputs:
    sites: Any = None
    weather: Any = None
    traffic: Any = None
    channel: Any = None

    def given(self) -> dict[str, Any]:
        return {key.name: value for key in fields(self) if (value := getattr(self, key.name)) is not None}

    def described(self) -> dict[str, str]:
        """For the results, which cannot hold the things themselves."""
        return {
            name: f"{type(value).__module__}:{type(value).__qualname__}"
            + (f" of shape {value.shape}" if hasattr(value, "shape") else "")
            for name, value in self.given().items()
        }

    def digests(self) -> dict[str, str]:
        return {name: hashlib.sha256(_content(value)).hexdigest() for name, value in self.given().items()}

    def lacks_state(self) -> str | None:
        """What keeps an object from being taken back to an earlier time, if anything does."""
        for name in ("weather", "traffic"):
            source = getattr(self, name)
            lacking = [f"{method}()" for method in ("get_state", "set_state") if not hasattr(source, method)]
            if source is not None and not is_frame(source) and lacking:
                return f"the {name} object ({type(source).__name__}) lacks {' and '.join(lacking)}"
        return None

    def require_state(self, purpose: str) -> None:
        if lack := self.lacks_state():
            raise ValueError(f"{lack}, which {purpose} needs; add them, or give a frame")


def is_frame(value: Any) -> bool:
    return hasattr(value, "columns") and hasattr(value, "index")


def _content(value: Any) -> bytes:
    if is_frame(value):
        from pandas.util import hash_pandas_object

        return repr(list(value.columns)).encode() + hash_pandas_object(value).to_numpy().tobytes()
    if not hasattr(value, "advance"):
        return np.asarray(value, dtype=complex).tobytes()
    with suppress(Exception):  # Then it is known by its class alone.
        return pickle.dumps(np.asarray(deepcopy(value).advance(8)).tolist(), protocol=5)
    return type(value).__qualname__.encode()


def checked_frame(frame: Any, name: str) -> Any:
    if frame.index.dtype.kind not in "Mmiuf" or any(kind.kind not in "iuf" for kind in frame.dtypes):
        raise ValueError(
            f"the {name} frame must have times for its index and a column of numbers for each series, as "
            f"read_{'fades' if name == 'weather' else name} returns; pass it through that reader"
        )
    if name == "weather" and (frame <= _GAIN_DB).any(axis=None):
        raise ValueError("the weather frame holds negative dB; give attenuation, which is positive in rain")
    return frame


def checked_channel(channel: Any) -> NDArray[np.complex128]:
    matrix = np.asarray(channel)
    if matrix.dtype.kind not in "iufc" or matrix.ndim != 2 or not matrix.size:
        raise ValueError(
            f"channel must be a (terminals, beams) array of numbers, not of shape {matrix.shape}"
        )
    if len(wrong := np.flatnonzero(~np.isfinite(matrix).all(axis=1) | ~matrix.any(axis=1))):
        raise ValueError(
            f"row {wrong[0]} of channel is not finite, or is all zero; give each terminal a gain"
        )
    return np.array(matrix, dtype=np.complex128, order="C")


class OwnSource:
    """A copy of the caller's weather or traffic, whose every answer is checked."""

    def __init__(self, source: Any, name: str, terminals: int) -> None:
        if not callable(getattr(source, "advance", None)):
            raise ValueError(
                f"{name} must be a frame or an object with advance(periods), not a {type(source).__name__}"
            )
        try:
            self._source = deepcopy(source)  # No run may see the state that another left.
        except Exception as error:
            raise ValueError(f"the {name} object cannot be copied, which each run needs: {error}") from error
        self._name, self._terminals = name, terminals

    def advance(self, steps: int) -> Any:
        """Traffic is (steps, N) bits. Weather is the true and the reported dB, or one array for both."""
        answer = self._source.advance(steps)
        if self._name == "traffic":
            return self._checked(answer, steps, 0.0)
        pair = answer if isinstance(answer, tuple) and len(answer) == 2 else (answer, answer)
        return tuple(self._checked(fade_db, steps, _GAIN_DB) for fade_db in pair)

    def get_state(self) -> Any:
        return self._source.get_state() if hasattr(self._source, "get_state") else None

    def set_state(self, state: Any) -> None:
        self._source.set_state(state)

    def _checked(self, answer: Any, steps: int, least: float) -> Floats:
        values, call = np.asarray(answer), f"{self._name}.advance({steps})"
        if values.shape != (steps, self._terminals) or values.dtype.kind not in "iuf":
            raise ValueError(
                f"{call} returned shape {values.shape} of {values.dtype}; it must return numbers of shape "
                f"{(steps, self._terminals)}, a row for each step and a column for each terminal"
            )
        if len(wrong := np.argwhere(~((values >= least) & (values < np.inf)))):
            raise ValueError(
                f"{call} returned {values[tuple(wrong[0])]} for terminal {wrong[0, 1]}; every value must be "
                "finite and not negative, and NaN is no gap here"
            )
        return np.array(values, dtype=np.float64, order="C")
