"""Build a kernel once, and keep it.

A kernel is built and checked in a folder of its own, and only then moved into the cache in one step, under a
name that holds its key and a digest of its bytes. So no file is locked: processes that start together each
build the same thing, one that is killed leaves nothing that is read, and a damaged file is not loaded.
"""

import contextlib
import ctypes
import hashlib
import os
import re
import shutil
import tempfile
import threading
import time
from pathlib import Path

import jax
import jaxlib
import platformdirs

from .graph import Unavailable
from .program import Program
from .toolchain import HEADERS, Toolchain

TARGET = re.compile(r"hpvjax_([0-9a-f]{24})")
_UNFINISHED = "building-"
_ABANDONED_AFTER = 24 * 3600  # seconds

_locks: dict[str, threading.Lock] = {}
_loaded: dict[str, ctypes.CDLL] = {}


def folder() -> Path:
    """Where kernels are kept."""
    return Path(os.environ.get("HPVJAX_KERNEL_CACHE") or platformdirs.user_cache_path("hpvjax") / "kernels")


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:24]


def key(source: str, tools: Toolchain) -> str:
    """Changes with the source, the compiler, the processor and jaxlib."""
    texts = source, *tools.command, tools.identity, jaxlib.__version__
    headers = [*sorted(HEADERS.glob("*.h")), Path(jax.ffi.include_dir(), "xla/ffi/api/c_api.h")]
    return _digest(*(os.fsencode(x) for x in texts), *(x.read_bytes() for x in headers))


def _kept(name: str) -> ctypes.CDLL | None:
    with contextlib.suppress(OSError):
        for path in folder().glob(f"{name}-*.so"):
            with contextlib.suppress(OSError):
                if path.stem == f"{name}-{_digest(path.read_bytes())}":
                    return ctypes.CDLL(str(path.absolute()))
    return None


def _build_in(parent: Path | None, name: str, source: str, program: Program, tools: Toolchain) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory(prefix=_UNFINISHED, dir=parent, ignore_cleanup_errors=True) as scratch:
        text, built = (Path(scratch, name + x).absolute() for x in (".cc", ".so"))
        text.write_text(source, "utf-8")
        tools.compile(text, built)
        library = ctypes.CDLL(str(built))
        program.check(library)
        with contextlib.suppress(OSError):
            if parent is not None:
                built.replace(parent / f"{name}-{_digest(built.read_bytes())}.so")
                text.replace(parent / text.name)
        return library


def _build(name: str, source: str, program: Program, tools: Toolchain) -> ctypes.CDLL:
    """In the cache, or for this process alone if that cannot be written or run from."""
    with contextlib.suppress(OSError):
        folder().mkdir(parents=True, exist_ok=True)
        for left in folder().glob(f"{_UNFINISHED}*"):
            with contextlib.suppress(OSError):
                if time.time() - left.stat().st_mtime > _ABANDONED_AFTER:
                    shutil.rmtree(left)
        return _build_in(folder(), name, source, program, tools)
    return _build_in(None, name, source, program, tools)


def _register(name: str, library: ctypes.CDLL) -> None:
    jax.ffi.register_ffi_target(f"hpvjax_{name}", jax.ffi.pycapsule(library.handler))
    _loaded[name] = library


def reload(name: str) -> bool:
    """Whether XLA can now call a kernel that an earlier process built, by what `TARGET` finds of its name."""
    with _locks.setdefault(name, threading.Lock()):
        if name not in _loaded and (library := _kept(name)):
            _register(name, library)
        return name in _loaded


def target(program: Program, tools: Toolchain) -> str:
    """The name under which XLA can call a program."""
    source = program.source()
    try:
        name = key(source, tools)
        with _locks.setdefault(name, threading.Lock()):
            if name not in _loaded:
                _register(name, _kept(name) or _build(name, source, program, tools))
    except (OSError, AttributeError) as error:
        raise Unavailable(f"the kernel could not be loaded ({str(error)[-160:]})") from None
    return f"hpvjax_{name}"


def build_ahead(program: Program, tools: Toolchain) -> None:
    """Begin `target` in the background. Any failure is left for the call of that itself to find."""

    def build() -> None:
        with contextlib.suppress(Exception):
            target(program, tools)

    threading.Thread(target=build).start()
