"""A run's state as one .npz file: JSON for the structure and .npy for the arrays. Nothing is pickled."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from fairbeam.simulator.results.files import replacing
from fairbeam.simulator.scenario.callers import option


def write_checkpoint(path: Path, state: dict[str, Any]) -> None:
    arrays: dict[str, Any] = {}
    structure = json.dumps(encode_state(state, arrays, "state"))
    with replacing(path) as file:
        np.savez(file, structure=np.frombuffer(structure.encode(), dtype=np.uint8), **arrays)


def read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return _decode(json.loads(arrays["structure"].tobytes()), arrays)
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        raise ValueError(
            f"cannot resume: {path} is damaged; start again with {option('force', True)}"
        ) from None


def encode_state(value: Any, arrays: dict[str, Any], where: str) -> Any:
    """Containers are tagged, so that tuples, NumPy scalars and numeric keys come back as they were."""
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        name = f"array{len(arrays)}"
        arrays[name] = value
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
