"""A run's state as one .npz file: JSON for the structure, and the arrays' bytes. Nothing is pickled.

The arrays are packed into one entry, since a sampled run writes and reads thousands of these files.
"""

import json
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype, dtype_to_descr
from numpy.typing import NDArray

from fairbeam.simulator.results.files import replacing
from fairbeam.simulator.scenario.callers import option


def write_checkpoint(path: Path, state: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    structure = json.dumps(encode_state(state, arrays, "state"))
    layout = json.dumps(
        {name: (dtype_to_descr(each.dtype), each.shape, np.isfortran(each)) for name, each in arrays.items()}
    )
    packed = b"".join(each.tobytes("A") for each in arrays.values())
    contents = {"structure": structure.encode(), "layout": layout.encode(), "packed": packed}
    entries: dict[str, Any] = {name: np.frombuffer(content, np.uint8) for name, content in contents.items()}
    with replacing(path) as file:
        np.savez(file, **entries)


def read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as entries:
            # Earlier releases gave each array an entry of its own.
            arrays = dict(_unpacked(entries)) if "packed" in entries else entries
            return _decode(json.loads(entries["structure"].tobytes()), arrays)
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise ValueError(
            f"cannot resume: {path} is damaged; start again with {option('force', True)}"
        ) from None


def _unpacked(entries: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    packed, offset = entries["packed"], 0
    for name, (description, shape, is_fortran) in json.loads(entries["layout"].tobytes()).items():
        array = np.frombuffer(packed, descr_to_dtype(description), math.prod(shape), offset)
        yield name, array.copy().reshape(shape, order="F" if is_fortran else "C")
        offset += array.nbytes


def encode_state(value: Any, arrays: dict[str, Any], where: str) -> Any:
    """Containers are tagged, so that tuples, NumPy scalars and numeric keys come back as they were."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        name = f"array{len(arrays)}"
        arrays[name] = np.asarray(value)
        return {"array" if isinstance(value, np.ndarray) else "scalar": name}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, dict):
        return {
            "dict": [encode_state([key, inner], arrays, f"{where}[{key!r}]") for key, inner in value.items()]
        }
    if isinstance(value, list | tuple):
        items = [encode_state(inner, arrays, where) for inner in value]
        return items if isinstance(value, list) else {"tuple": items}
    raise TypeError(
        f"{where} holds a {type(value).__name__}, and only numeric arrays and JSON values can be saved"
    )


def _decode(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return [_decode(inner, arrays) for inner in value]
    if not isinstance(value, dict):
        return value
    [(tag, content)] = value.items()
    if tag in ("array", "scalar"):
        return arrays[content] if tag == "array" else arrays[content][()]
    return {"dict": dict, "tuple": tuple}[tag](_decode(content, arrays))
