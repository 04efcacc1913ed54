"""How the commands keep their time of compiling short. The library itself changes no setting of JAX."""

import importlib.metadata
import os
import tempfile

import jax
import platformdirs


def cache_compiled_programs() -> None:
    """Keep compiled programs in the user's cache folder, unless JAX has been given another."""
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            folder = platformdirs.user_cache_path("hpvjax", ensure_exists=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            return  # a read-only home makes runs slower, and no worse
        jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def compile_quickly() -> None:
    """For a command that compiles for longer than it runs. Call it before JAX first computes.

    jaxlib 0.10 also has an older code generator, which is quicker and gives solvers that are as fast. Its
    random numbers are slower, so sweeps do without it.
    """
    if importlib.metadata.version("jaxlib").startswith("0.10."):
        os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")
