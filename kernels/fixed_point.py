"""Fixed points of many independent maps at once, differentiated implicitly.

Unknowns are [lane, size]. Each lane stops on its own, so its answer does not depend on its neighbours.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.extend.core import ClosedJaxpr, Jaxpr, jaxpr_as_fun

from . import markov, safe

Map = Callable[[Array], Array]

MAX_ITERATIONS = 780
_MEMORY = 6
# Extrapolating can circle a lesser eigenvector for ever, or keep overshooting. So in the last sweeps of each
# long round, a search that has a reach only iterates: at first in full steps, and later in shorter ones.
_ROUND, _LEAPING = 200, 180


class _Iterate(NamedTuple):
    sweeps: Array
    point: Array
    image: Array
    residual: Array
    image_steps: Array  # [memory, lane, size]
    residual_steps: Array
    error: Array


def tolerance(like: Array) -> float:
    """The residual at which an iteration on numbers of order one has converged."""
    return 1e-11 if like.dtype == jnp.float64 else 4e-6


def _damping(like: Array) -> float:
    return 100 * float(jnp.finfo(like.dtype).eps)


def settings(like: Array, reach: float = jnp.inf) -> dict[str, float]:
    """What native/anderson.h needs to do as `anderson` does."""
    reals = {"TOLERANCE": tolerance(like), "DAMPING": _damping(like), "TINY": safe.TINY, "REACH": reach}
    leaping = _ROUND if reach == jnp.inf else _LEAPING
    return {"MEMORY": _MEMORY, "MOST_SWEEPS": MAX_ITERATIONS, "ROUND": _ROUND, "LEAPING": leaping} | reals


def _least_squares(columns: Array, target: Array) -> Array:
    """Weights [memory, lane] for the columns, by scaled and lightly damped normal equations."""
    gram = jnp.einsum("ils,jls->ijl", columns, columns, precision="highest")
    scale = safe.divide(1, jnp.sqrt(jnp.diagonal(gram).T))
    damping = _damping(target) * jnp.eye(len(columns), dtype=target.dtype)[..., None]
    inverse = markov.invert(gram * scale[:, None] * scale[None] + damping)
    return scale * (inverse * (scale * (columns * target[None]).sum(-1))[None]).sum(1)


def anderson(f: Map, start: Array, reach: float = jnp.inf) -> tuple[Array, Array]:
    """Solve x = f(x) by Anderson acceleration; also give each lane's last residual.

    No entry is extrapolated further than `reach` beyond the plain iteration.
    """
    goal = tolerance(start)

    def improve(old: _Iterate) -> _Iterate:
        active = (old.error > goal)[:, None]
        image = f(old.point)
        residual = image - old.point
        error = jnp.abs(residual).max(-1) / jnp.maximum(jnp.abs(image).max(-1), 1)
        # A history that led far astray describes another part of the map.
        trusted = ((old.sweeps > 0) & (error < 5 * old.error))[None, :, None]

        def remember(history: Array, step: Array) -> Array:
            return jnp.where(trusted, history.at[old.sweeps % _MEMORY].set(step), 0)

        image_steps = remember(old.image_steps, image - old.image)
        residual_steps = remember(old.residual_steps, residual - old.residual)
        leap = (_least_squares(residual_steps, residual)[..., None] * image_steps).sum(0)
        leap /= jnp.maximum(jnp.abs(leap).max(-1, keepdims=True) / reach, 1)
        if reach != jnp.inf:
            held_back = 1 - 1 / (1 + 9 * (old.sweeps // _ROUND).astype(leap.dtype))
            leap = jnp.where(old.sweeps % _ROUND < _LEAPING, leap, held_back * residual)
        return _Iterate(
            old.sweeps + 1,
            jnp.where(active, image - leap, old.point),
            jnp.where(active, image, old.image),
            residual,
            image_steps,
            residual_steps,
            jnp.where(active[:, 0], error, old.error),
        )

    history = jnp.zeros((_MEMORY, *start.shape), start.dtype)
    unknown = jnp.full(len(start), jnp.inf, start.dtype)
    last = lax.while_loop(
        lambda state: (state.sweeps < MAX_ITERATIONS) & (state.error > goal).any(),
        improve,
        _Iterate(jnp.array(0), start, start, start, history, history, unknown),
    )
    return last.image, last.error


def _solve_linear(matrix: Map, target: Array) -> Array:
    """Solve `matrix(x) = target` for a matrix near the identity. A lane that fails is NaN."""
    scale = jnp.abs(target).max(-1, keepdims=True)
    unit = target / jnp.where(scale > 0, scale, 1)
    solution, error = anderson(lambda x: x - matrix(x) + unit, unit)
    return jnp.where(error[:, None] < tolerance(target) ** 0.5, solution * scale, jnp.nan)


def fixed_point(f: Map, start: Array, reach: float = jnp.inf, by: Any = None) -> tuple[Array, ...]:
    """Solve x = f(x), differentiably in whatever `f` closes over; also say which lanes converged.

    Unlike `lax.custom_root`, it traces `f` once, and its derivative only if that is asked for.
    `by(solve, solved, constants, start)` may stand in for the two steps below. It gives the solution and its
    error, and anything more is passed on.
    """
    traced = jax.make_jaxpr(f)(start)
    jaxpr, start = traced.jaxpr, lax.stop_gradient(start)

    def solve(constants: list[Array], start: Array) -> tuple[Array, Array]:
        return anderson(functools.partial(_apply, jaxpr, constants), start, reach)

    if by is None:
        solution, error = solve(lax.stop_gradient(traced.consts), start)
        solution, more = _solved(jaxpr, traced.consts, solution), []
    else:
        solution, error, *more = by(solve, functools.partial(_solved, jaxpr), traced.consts, start)
    return solution, error <= 10 * tolerance(start), *more


def _apply(jaxpr: Jaxpr, constants: list[Array], x: Array) -> Array:
    return jaxpr_as_fun(ClosedJaxpr(jaxpr, constants))(x)[0]


@functools.partial(jax.custom_jvp, nondiff_argnums=(0,))
def _solved(jaxpr: Jaxpr, constants: list[Array], solution: Array) -> Array:
    return solution


@functools.partial(_solved.defjvp, symbolic_zeros=True)
def _solved_tangent(jaxpr: Jaxpr, primals: Any, tangents: Any) -> tuple[Array, Array]:
    """The implicit function theorem: (1 - df/dx) dx = df."""
    constants, solution = primals[0], _solved(jaxpr, *primals)
    changes = {i: dx for i, dx in enumerate(tangents[0]) if not isinstance(dx, SymbolicZero)}

    def image(changed: dict[int, Array]) -> Array:
        return _apply(jaxpr, [changed.get(i, x) for i, x in enumerate(constants)], solution)

    _, push = jax.jvp(image, ({i: constants[i] for i in changes},), (changes,))
    _, slope = jax.linearize(functools.partial(_apply, jaxpr, constants), solution)
    return solution, lax.custom_linear_solve(lambda dx: dx - slope(dx), push, _solve_linear, _solve_linear)
