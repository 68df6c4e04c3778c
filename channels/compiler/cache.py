"""Keeps compiled kernels on disk, each under a name that changes with anything compiled into it.

numba's own cache looks at a kernel's file alone, so it misses an edit to a callee or a constant elsewhere.
"""

import hashlib
import pickle
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from enum import EnumType
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, compiler, serialize

from fairbeam.channels.cache_folder import kernel_folder

_LONGEST_WAIT_S = 90  # for another process's compiler, which may have been suspended


class KernelCache(caching.NullCache):
    """Names are worked out at the first call, when all that a kernel uses has been defined."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher
        self._folder = kernel_folder()
        self._names: dict[Any, str] = {}

    @contextmanager
    def claim(self, signature: Any) -> Iterator[None]:
        """Other processes that lack the kernel wait for this one's, and leave their cores to other work."""
        path = self._folder / self._name(signature)
        with ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # With no lock, or after the wait, each compiles.
                if not path.with_suffix(".nbi").exists():
                    from filelock import FileLock

                    lock = FileLock(path.with_suffix(".lock"), _LONGEST_WAIT_S, fallback_to_soft=False)
                    held.enter_context(lock)
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with suppress(Exception):  # Whatever is wrong with the files, compiling again repairs it.
            checksum, packed = self._files(signature).load(0)
            if zlib.crc32(packed) == checksum:
                return compiler.CompileResult._rebuild(context, *pickle.loads(packed))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # It holds this process's addresses.
            return
        packed, files = serialize.dumps(compiled._reduce()), self._files(signature)
        with suppress(OSError):  # With no folder to write to, every process compiles.
            self._folder.mkdir(parents=True, exist_ok=True)
            files.flush()  # A damaged index cannot be added to.
            files.save(0, (zlib.crc32(packed), packed))

    def _files(self, signature: Any) -> Any:
        """Each signature has an index to itself, so processes that compile at once cannot mix them up."""
        return caching.IndexDataCacheFile(str(self._folder), self._name(signature), 0)

    def _name(self, signature: Any) -> str:
        if signature not in self._names:
            machine = self._dispatcher.targetctx.codegen().magic_tuple()
            platform = (sys.version, numba.__version__, np.__version__, machine)
            parts = [repr(platform), *_describe(signature, set()), *_describe(self._dispatcher, set())]
            digest = hashlib.sha256("\n".join(parts).encode()).hexdigest()[:24]
            self._names[signature] = f"{self._dispatcher.__name__}-{digest}"
        return self._names[signature]


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    """All that the compiler takes from a value, as text that is the same in every process."""
    if isinstance(value, numba.core.dispatcher.Dispatcher):
        yield repr(sorted(value.targetoptions.items()))
        yield from _describe(value.py_func, seen)
    elif isinstance(value, FunctionType):
        yield f"{value.__module__}.{value.__qualname__}"
        if id(value) not in seen and not str(value.__module__).startswith(("numpy", "numba")):
            seen.add(id(value))
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = _used(value.__globals__, value.__code__)
            yield from _describe([value.__code__, value.__defaults__, cells, used], seen)
    elif isinstance(value, CodeType):
        arguments = value.co_varnames[: value.co_argcount]  # a caller may pass them by name
        yield from _describe([value.co_code, value.co_names, value.co_consts, arguments], seen)
    elif isinstance(value, numba.types.BaseNamedTuple):
        yield from _describe([value.instance_class, value.types], seen)
    elif isinstance(value, EnumType):
        yield repr(dict(value.__members__))
    elif isinstance(value, type):
        yield repr((value, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)))
    elif isinstance(value, list | tuple | frozenset):
        yield f"{getattr(value, '_fields', '')} of {len(value)}"
        for item in sorted(value, key=repr) if isinstance(value, frozenset) else value:
            yield from _describe(item, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    else:
        yield repr(value)


def _used(namespace: dict[str, Any], code: CodeType) -> list[Any]:
    """The globals that the code names, and the members of modules that it may reach through them."""
    names, found, waiting, opened = sorted(_names(code)), [], [namespace], set()
    while waiting:
        scope = waiting.pop()
        for value in (scope[name] for name in names if name in scope):
            if not isinstance(value, ModuleType):
                found.append(value)
            elif value not in opened and value is not np:  # NumPy counts by its version.
                opened.add(value)
                waiting.append(vars(value))
    return found


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(c) for c in code.co_consts if isinstance(c, CodeType)))
