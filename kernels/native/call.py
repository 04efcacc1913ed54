"""A JAX primitive that stands for a JAX function, and on a CPU becomes a call of its kernel.

The choice is made last, as the program is lowered. So one traced program serves every device, and whatever
has no kernel, such as a second derivative, is simply the function.
"""

import abc
import contextlib
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from . import cache, switch
from .graph import TooLarge, Unavailable
from .program import Program
from .toolchain import toolchain
from .workspace import GANG

Flags = tuple[bool, ...]


class Kernel(NamedTuple):
    """A program, and what it is called with."""

    program: Program
    sizes: tuple[int, ...]  # at most four, which its loop reads as it runs
    operands: Sequence[int]  # which of the task's it takes, in its own order
    gangs: bool = False  # whether its loop can take several members at once
    interleaved: bool = False  # whether its results have their first axis before the last batch axis
    results: int | None = None  # how many of the task's it gives, if the rest are zero
    pieces: int = 0  # of a member's work, which threads may share; its loop then gets each one's number last


class Task(abc.ABC):
    """Work on arrays that can be done in JAX, or by a kernel."""

    results: Sequence[jax.ShapeDtypeStruct]

    @abc.abstractmethod
    def plain(self, *operands: Array) -> Sequence[Array]:
        """The results, in JAX."""

    def kernel(self, vector_bytes: int, shared: Flags) -> Kernel | None:
        """The same, for vectors of this size. Neighbours in a batch have the `shared` operands alike."""
        return None

    def tangent(self, varied: Flags) -> "Task | None":
        """From the operands and then the tangents of those `varied`, to the results' tangents."""
        return None

    def adjoint(self, linear: Flags, seeded: Flags) -> "Task | None":
        """From the operands that are not `linear` and the `seeded` results' slopes, to the others' slopes."""
        return None

    def __repr__(self) -> str:
        return type(self).__name__


class Axis(NamedTuple):
    """One `vmap`. The operands that it maps have its axis in front, after those of the ones around it."""

    size: int
    mapped: Flags


_call = Primitive("compiled")
_call.multiple_results = True


def _in_jax(task: Task, axes: tuple[Axis, ...]) -> Callable[..., list[Array]]:
    def function(*operands: Array) -> list[Array]:
        return list(task.plain(*operands))

    for size, mapped in reversed(axes):
        function = jax.vmap(function, tuple(0 if x else None for x in mapped), axis_size=size)
    return function


def _has_sharded_type(x: Any) -> bool:
    kind = jax.typeof(x)
    varying = kind.manual_axis_type.varying if hasattr(kind, "manual_axis_type") else kind.vma
    return bool(varying) or jax.sharding.AxisType.Explicit in kind.sharding.mesh.axis_types


def has_kernels() -> bool:
    """Whether tasks can be expected to run in kernels here."""
    with contextlib.suppress(Unavailable):
        return (
            jax.default_backend() == "cpu"
            and switch.wanted()
            and not switch.has_failed()
            and bool(toolchain())
        )
    return False


def run(task: Task, *operands: Any, axes: tuple[Axis, ...] = ()) -> list[Array]:
    """The task's results. Call it under `jit`."""
    if jax.default_backend() != "cpu" or any(map(_has_sharded_type, operands)):
        return _in_jax(task, axes)(*operands)
    return _call.bind(*operands, task=task, axes=axes)


def _plain(*operands: Array, task: Task, axes: tuple[Axis, ...]) -> list[Array]:
    return _in_jax(task, axes)(*operands)


def _kinds(*_: Any, task: Task, axes: tuple[Axis, ...]) -> list[Any]:
    return [jax.core.ShapedArray((*(axis.size for axis in axes), *x.shape), x.dtype) for x in task.results]


def _batched(operands: Any, places: Any, *, task: Task, axes: tuple[Axis, ...]) -> tuple[Any, Any]:
    mapped = tuple(isinstance(place, int) for place in places)
    moved = [
        jnp.moveaxis(x, place, 0) if m else x for x, place, m in zip(operands, places, mapped, strict=True)
    ]
    results = run(task, *moved, axes=(Axis(len(moved[mapped.index(True)]), mapped), *axes))
    return results, [0] * len(results)


def chosen(items: Sequence[Any], flags: Sequence[bool]) -> tuple[Any, ...]:
    """Those that are flagged."""
    return tuple(x for x, flag in zip(items, flags, strict=True) if flag)


def replaced(items: Sequence[Any], flags: Sequence[bool], new: Sequence[Any]) -> list[Any]:
    """With new ones in the places that are flagged."""
    rest = iter(new)
    return [next(rest) if flag else x for x, flag in zip(items, flags, strict=True)]


def _tangents(operands: Any, tangents: Any, *, task: Task, axes: tuple[Axis, ...]) -> tuple[Any, Any]:
    varied = tuple(not isinstance(x, ad.Zero) for x in tangents)
    if (linear := task.tangent(varied)) is None:
        return jax.jvp(
            lambda *x: _in_jax(task, axes)(*replaced(operands, varied, x)),
            chosen(operands, varied),
            chosen(tangents, varied),
        )
    both = tuple(Axis(size, mapped + chosen(mapped, varied)) for size, mapped in axes)
    return run(task, *operands, axes=axes), run(linear, *operands, *chosen(tangents, varied), axes=both)


def _kernel(task: Task, axes: tuple[Axis, ...], operands: int) -> Kernel | None:
    """It is generated once."""
    shared = tuple(not (axes and axes[-1].mapped[i]) for i in range(operands))
    made, key = vars(task).setdefault("_kernels", {}), (toolchain().vector_bytes, shared)
    if key not in made:
        made[key] = task.kernel(*key)
    return made[key]


def _build_ahead(task: Task, axes: tuple[Axis, ...], operands: int) -> None:
    """So that the compiler works while JAX goes on tracing."""
    with contextlib.suppress(Exception):  # lowering meets it again, and says so
        if has_kernels() and (kernel := _kernel(task, axes, operands)):
            cache.build_ahead(kernel.program, toolchain())


def _slopes(seeds: Any, *operands: Any, task: Task, axes: tuple[Axis, ...]) -> list[Any]:
    linear = tuple(map(ad.is_undefined_primal, operands))
    fixed, seeded = tuple(not x for x in linear), tuple(not isinstance(x, ad.Zero) for x in seeds)
    if not any(seeded):
        return [None] * len(operands)
    if (adjoint := task.adjoint(linear, seeded)) is None:
        zeros = [jnp.zeros(x.aval.shape, x.aval.dtype) for x in chosen(operands, linear)]
        _, pull = jax.vjp(
            lambda *x: chosen(_in_jax(task, axes)(*replaced(operands, linear, x)), seeded), *zeros
        )
        return replaced([None] * len(operands), linear, pull(chosen(seeds, seeded)))
    back = tuple(Axis(size, chosen(mapped, fixed) + (True,) * sum(seeded)) for size, mapped in axes)
    _build_ahead(adjoint, back, sum(fixed) + sum(seeded))
    slopes = run(adjoint, *chosen(operands, fixed), *chosen(seeds, seeded), axes=back)
    shared = [tuple(k for k, axis in enumerate(axes) if not axis.mapped[i]) for i in range(len(operands))]
    sums = [x.sum(over) for x, over in zip(slopes, chosen(shared, linear), strict=True)]
    return replaced([None] * len(operands), linear, sums)


def _strides(shape: tuple[int, ...], mapped: Sequence[bool]) -> list[int]:
    return replaced([0] * len(mapped), mapped, [math.prod(shape[i + 1 :]) for i in range(len(shape))])


def _gang(kernel: Kernel, axes: tuple[Axis, ...]) -> int:
    """How many neighbours go together: as few as make the fewest gangs, if they share their matrices."""
    size, own = axes[-1].size if axes else 0, any(x.offset >= 0 for x in kernel.program.workspace.factors)
    return math.ceil(size / math.ceil(size / GANG)) if kernel.gangs and size and not own else 1


def _by_kernel(name: str, kernel: Kernel, *operands: Array, task: Task, axes: tuple[Axis, ...]) -> Any:
    """See handler.h for the plan."""
    kinds = [jax.ShapeDtypeStruct(x.shape, x.dtype) for x in _kinds(task=task, axes=axes)]
    results = kinds[: kernel.results]
    taken, lengths = (
        [operands[i].astype(kernel.program.dtype) for i in kernel.operands],
        [x.size for x in axes],
    )
    strides = [_strides(operands[i].shape, [axis.mapped[i] for axis in axes]) for i in kernel.operands]
    last = len(axes) - 1 if kernel.interleaved and axes else None
    if last is not None:
        results = [jax.eval_shape(lambda x: jnp.swapaxes(x, last, last + 1), x) for x in results]
    along = [i for i in range(len(axes) + (last is not None)) if i != last]
    strides += [[math.prod(x.shape[i + 1 :]) for i in along] for x in results]
    if kernel.pieces:  # they are one more axis, along which only their numbers move
        strides, lengths = [[*x, 0] for x in strides], [*lengths, kernel.pieces]
        strides.insert(len(taken), [0] * len(axes) + [1])
        taken.append(jnp.arange(kernel.pieces, dtype=kernel.program.dtype))
    plan = [*(*kernel.sizes, 0, 0, 0, 0)[:4], _gang(kernel, axes), len(lengths), *lengths, *sum(strides, [])]
    found = jax.ffi.ffi_call(name, results)(np.array(plan, np.int32), *taken)
    found = found if last is None else [jnp.swapaxes(x, last, last + 1) for x in found]
    return [*found, *map(jnp.zeros_like, kinds[len(found) :])]


def _suits_a_kernel(context: Any) -> bool:
    """An export must run elsewhere, and XLA cannot divide a kernel among devices as it divides JAX."""
    module = context.module_context
    devices = module.axis_context
    by_hand = hasattr(devices, "mesh") and set(devices.manual_axes) == set(devices.mesh.axis_names)
    small = all(x.size < 2**31 for x in (*context.avals_in, *context.avals_out))
    return small and not module.lowering_parameters.for_export and (by_hand or _one_device(devices))


def _one_device(devices: Any) -> bool:
    return getattr(devices, "num_devices", None) == 1


def _on_cpu(context: Any, *operands: Any, task: Task, axes: tuple[Axis, ...]) -> Any:
    function: Any = _plain
    if switch.wanted() and _suits_a_kernel(context):
        try:
            if kernel := _kernel(task, axes, len(operands)):
                function = functools.partial(_by_kernel, cache.target(kernel.program, toolchain()), kernel)
                switch.note("compiled kernels")
        except TooLarge:
            switch.note("JAX, for a step too large to be worth compiling")
        except Unavailable as reason:
            switch.note_failure(str(reason))
        except Exception as error:  # such as from a later JAX, whose programs have another form
            switch.note_failure(f"the generator failed ({error!r:.160})")
    return mlir.lower_fun(function, multiple_results=True)(context, *operands, task=task, axes=axes)


_call.def_impl(_plain)
_call.def_abstract_eval(_kinds)
batching.primitive_batchers[_call] = _batched
ad.primitive_jvps[_call] = _tangents
ad.primitive_transposes[_call] = _slopes
mlir.register_lowering(_call, mlir.lower_fun(_plain, multiple_results=True))
mlir.register_lowering(_call, _on_cpu, platform="cpu")
