"""How the commands keep their time of compiling short. The library itself changes no setting of JAX."""

import contextlib
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import platformdirs

from ..core.kept import keeping, software
from ..core.stages import quick_options


class _Healing:
    """JAX's reader of its cache, which now removes what it cannot read, so that it is written again.

    JAX writes in place, so a kill or a full disk leaves half a file, and it never replaces one that exists.
    """

    def __init__(self, read: Callable[..., Any]) -> None:
        self.read = read

    def __call__(self, cache_key: str, *arguments: Any, **options: Any) -> Any:
        try:
            return self.read(cache_key, *arguments, **options)
        except Exception:
            with contextlib.suppress(OSError):
                Path(jax.config.values["jax_compilation_cache_dir"], f"{cache_key}-cache").unlink()
                return None, None
            raise


def _heal_the_cache() -> None:
    with contextlib.suppress(ImportError, AttributeError):  # the reader has no public name
        from jax._src import compilation_cache

        if not isinstance(read := compilation_cache.get_executable_and_time, _Healing):
            compilation_cache.get_executable_and_time = _Healing(read)


def cache_compiled_programs() -> None:
    """Keep compiled programs in the user's cache folder, unless JAX has been given another."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            folder = platformdirs.user_cache_path("hpvjax", version=software(), ensure_exists=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            return  # a read-only home makes runs slower, and no worse
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    _heal_the_cache()


def keeping_solvers() -> contextlib.AbstractContextManager[None]:
    """Keep the solvers' whole programs too, wherever JAX keeps its own."""
    folder = (
        jax.config.values["jax_enable_compilation_cache"] and jax.config.values["jax_compilation_cache_dir"]
    )
    return keeping(Path(folder, "solvers")) if folder and "://" not in folder else contextlib.nullcontext()


def compile_quickly() -> None:
    """For a command that compiles for longer than it runs. Call it before JAX first computes.

    Every program then takes `quick_options`. They make random numbers slower, so sweeps do without.
    """
    if options := quick_options():
        os.environ.setdefault("XLA_FLAGS", " ".join(f"--{name}={x}".lower() for name, x in options.items()))
