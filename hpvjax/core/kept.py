"""`jit` for the package's own solvers, whose programs a command can keep from one run to the next.

JAX's cache spares a later process the compiling, but it must still trace and lower each program to look it
up, which is half of a run. Here a program is found by the package's source and the form of its arguments.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import inspect
import io
import os
import pickle
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from .. import kernels
from ..kernels.native import cache, switch, toolchain
from .about import last_reading

_folders: list[Path] = []  # the last is in use
_lock = threading.RLock()
_RECENT = "recent"  # a file that lists the programs of the last run, in the order of their use
_used: list[str] = []
_ahead: dict[Path, Future] = {}


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest()[:32].encode()


@functools.cache
def software() -> str:
    """A name that changes with the package's source, its libraries and the processor."""
    roots = Path(__file__).parents[1], Path(kernels.__file__).parent
    files = [x for root in roots for kind in ("*.py", "*.h") for x in sorted(root.rglob(kind))]
    versions = map(importlib.metadata.version, ("jax", "jaxlib", "equinox", "numpy"))
    others = repr((*versions, sys.version, toolchain.processor())).encode()
    return _digest(b"\0".join([others, *(x.read_bytes() for x in files)])).decode()


@contextlib.contextmanager
def keeping(folder: Path) -> Iterator[None]:
    """Within it, programs are kept under this folder, on a machine whose one device is its CPU.

    Those that the last run used are read in the background.
    """
    suitable = jax.default_backend() == "cpu" and jax.device_count() == 1
    settings = sorted(x for x in os.environ.items() if re.match("JAX_|XLA_|HPVJAX_|CXX$", x[0]))
    _folders.extend([folder / _digest(repr((software(), settings)).encode()).decode()] * suitable)
    with ThreadPoolExecutor(1) as reader:
        with contextlib.suppress(OSError, IndexError, ValueError):
            for name in (_folders[-1] / _RECENT).read_text("utf-8").split():
                _ahead[_folders[-1] / name] = reader.submit(_read, _folders[-1] / name)
        try:
            yield
        finally:
            reader.shutdown(cancel_futures=True)
            with contextlib.suppress(OSError, IndexError):
                (_folders[-1] / _RECENT).write_text("\n".join(_used), "utf-8")
            for record in (_folders, _ahead, _used):
                record.clear()


def is_keeping() -> bool:
    """Whether programs are being kept."""
    return bool(_folders)


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Equinox has sentinels in a pytree's structure, which must come back as themselves."""
        home = type(value).__module__
        named = vars(sys.modules[home]) if home.startswith("equinox.") else {}
        return next((name for name, x in named.items() if x is value and not callable(x)), NotImplemented)


def _opened(data: bytes) -> Any:
    """A form and its program."""
    form, called, program = pickle.loads(data)
    return (
        (form, serialize_executable.deserialize_and_load(*program))
        if all(map(cache.reload, called))
        else None
    )


def _read(path: Path) -> Any:
    with contextlib.suppress(Exception):  # whatever is missing or damaged is made again
        digest, _, data = path.read_bytes().partition(b"\n")
        return _opened(data) if digest == _digest(data) else None
    return None


def _write(path: Path, form: Any, lowered: Any, program: Any, arrays: Any, named: Any) -> None:
    with contextlib.suppress(Exception):  # a program that cannot be kept is only slower to start
        called = set(cache.TARGET.findall(lowered.as_text()))
        _Pickler(pickled := io.BytesIO()).dump((form, called, serialize_executable.serialize(program)))
        # One that JAX has read from its own cache is written without its machine code, and fails here.
        jax.block_until_ready(_opened(data := pickled.getvalue())[1](*arrays, **named))
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            Path(scratch, path.name).write_bytes(_digest(data) + b"\n" + data)
            Path(scratch, path.name).replace(path)


def _kind(x: Any) -> tuple[Any, ...]:
    if type(x) is np.ndarray:  # for which `typeof` is slow
        return x.shape, jax.dtypes.canonicalize_dtype(x.dtype), False
    kind = jax.typeof(x)
    return kind.shape, kind.dtype, kind.weak_type


def jit(function: Callable[..., Any], static: tuple[str, ...] = ()) -> Callable[..., Any]:
    """`jax.jit` for a module's function, with the names of its static arguments."""
    jitted, names = jax.jit(function, static_argnames=static), list(inspect.signature(function).parameters)
    programs: dict[Any, Any] = {}

    @functools.cache
    def renamed(suffix: str) -> Any:
        """Under a name that an earlier release cannot have left in JAX's cache; see `_write`."""
        twin = functools.wraps(function)(lambda *args, **kwargs: jitted(*args, **kwargs))
        twin.__name__ = f"{function.__name__}_{suffix}"
        return jax.jit(twin, static_argnames=static)

    def program_for(form: Any, args: Any, kwargs: Any, *unfixed: Any) -> Any:
        path = (
            _folders[-1]
            / f"{function.__module__}.{function.__name__}-{_digest(repr(form).encode()).decode()}"
        )
        _used.append(path.name)
        begun = _ahead.pop(path, None)
        if (found := begun.result() if begun and not begun.cancel() else _read(path)) and found[0] == form:
            return found[1]
        read = last_reading()
        program = (lowered := renamed(_folders[-1].name).lower(*args, **kwargs)).compile()
        # A later run must try a failed compiler again, and could not tell whose place had been read.
        if not switch.has_failed() and read == last_reading():
            _write(path, form, lowered, program, *unfixed)
        return program

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        if not _folders:
            return jitted(*args, **kwargs)
        arrays = [x for name, x in zip(names, args, strict=False) if name not in static]
        named = {name: x for name, x in kwargs.items() if name not in static}
        leaves, structure = jax.tree.flatten((arrays, named))
        if any(isinstance(x, jax.core.Tracer) for x in leaves):
            return jitted(*args, **kwargs)
        given = dict(zip(names, args, strict=False)) | kwargs
        kinds = tuple(map(_kind, leaves))
        modes = jax.config.read("jax_enable_x64"), switch.wanted()
        form = structure, kinds, tuple((x, given[x]) for x in static if x in given), modes
        with _lock:
            if (program := programs.get(form)) is None:
                program = programs[form] = program_for(form, args, kwargs, arrays, named)
        return program(*arrays, **named)

    return call
