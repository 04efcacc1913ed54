"""`calibrate`: minimise squared residuals with Optax, and describe what the data leave open."""

import dataclasses
import math
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from .. import checks
from ..errors import ConvergenceError, InputError
from ..model import About, Source
from ..transmission.system import CompartmentalModel
from .laplace import jacobian, laplace_offsets, whitening
from .space import Space
from .targets import Targets

if TYPE_CHECKING:
    import pandas as pd

Residuals = Callable[[Any], Array]  # a model -> its misfits, in standard errors

_ROUND = 20  # steps between checks for convergence
_TOLERANCE = 0.01  # a gain in log-likelihood too small to matter


@dataclasses.dataclass(frozen=True)
class Fit:
    """The fitted model, the loss before each step and at the end, and whether it stopped falling."""

    model: Any
    losses: np.ndarray
    converged: bool
    targets: tuple[Targets, ...]

    @property
    def loss(self) -> float:
        """Half the sum of squared residuals, the prior's included."""
        return float(self.losses[-1])

    def to_frame(self) -> "pd.DataFrame":
        """The rows of the target files, with the observed and the fitted share or rate."""
        import pandas as pd

        frames = [
            targets.to_frame().assign(
                observed=[row.observed for row in targets.rows],
                fitted=np.asarray(targets.predict(self.model)),
            )
            for targets in self.targets
        ]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()


def _as_residuals(targets: Targets | Residuals, model: CompartmentalModel) -> Residuals:
    if not isinstance(targets, Targets):
        if not callable(targets):
            raise InputError(
                f"targets must come from read_targets or be functions, not {type(targets).__name__}"
            )
        return targets
    targets.check(model)
    return targets.residuals


def _descend(
    residuals: Residuals,
    size: int,
    optimizer: Any,
    steps: int,
    rescale_every: int | None,
    progress: Callable[[int, float], None] | None,
) -> tuple[Array, list[float], bool]:
    """Run an optimiser from zero until the loss stops falling. Gives the best point, and the losses."""
    optimizer = optax.with_extra_args_support(optimizer)

    @jax.jit
    def step(origin: Array, axes: Array, z: Array, state: Any) -> tuple[Array, Any, Array]:
        def loss(z: Array) -> Array:
            return (residuals(origin + jnp.matmul(axes, z, precision="highest")) ** 2).sum() / 2

        value, grad = jax.value_and_grad(loss)(z)
        updates, state = optimizer.update(grad, state, z, value=value, grad=grad, value_fn=loss)
        return z + updates, state, value

    best, axes = jnp.zeros(size), jnp.eye(size)
    losses: list[float] = []
    restarted = 0
    for count in range(steps):
        stalled = count - restarted > 3 and np.ptp(losses[-3:]) < _TOLERANCE / _ROUND
        if count == 0 or (rescale_every and (stalled or count - restarted == rescale_every)):
            origin, z, restarted = best, jnp.zeros(size), count
            axes = jnp.asarray(whitening(jacobian(residuals, origin)), z.dtype) if rescale_every else axes
            state = jax.tree.map(lambda leaf: jnp.asarray(leaf, jnp.result_type(leaf)), optimizer.init(z))
        moved, state, value = step(origin, axes, z, state)
        if not math.isfinite(value):
            raise ConvergenceError(
                f"the solver failed at step {count} of the fit; try a smaller learning rate"
            )
        if value < min(losses, default=math.inf):
            best = origin + jnp.matmul(axes, z, precision="highest")
        z = moved
        losses.append(float(value))
        if progress:
            progress(count, losses[-1])
        if len(losses) > _ROUND and np.ptp(losses[-_ROUND:]) < _TOLERANCE:
            return best, losses, True
    return best, losses, False


def _finish(
    model: CompartmentalModel, offsets: dict[str, Array], free: Sequence[str], to: str, prior: float
) -> Any:
    """The model with its provenance, and with the fit's draws in place of any earlier ones."""
    values = {name: np.asarray(model.values[name]).astype(str).astype(float) for name in model.PARAMETERS}
    sources = {name: Source("fitted", to) if name in free else model.source_of(name) for name in values}
    saved = {name: np.asarray(x, float).round(4) for name, x in offsets.items()}
    express = (
        f"The Laplace approximation to the posterior of {', '.join(free)}, given the targets and a normal "
        f"prior of standard deviation {prior:g} on the unconstrained scale. All other parameters are fixed."
    )
    return dataclasses.replace(
        model, values=values, about=About(model.about.title, sources, values, saved, express if saved else "")
    )


def calibrate(
    model: CompartmentalModel,
    targets: Targets | Residuals | Sequence[Targets | Residuals],
    free: Sequence[str],
    optimizer: Any = None,
    *,
    steps: int = 1000,
    prior_width: float = 3.0,
    rescale_every: int | None = None,
    draws: int = 0,
    key: Array | None = None,
    progress: Callable[[int, float], None] | None = None,
) -> Fit:
    """Fit the `free` parameters to targets, with any Optax optimiser (by default Adam at 0.02).

    A target is a table from `read_targets`, or a function from a model to residuals in standard errors.
    Each free value has a normal prior around its start, `prior_width` wide on its unconstrained scale
    (log or logit), which holds still what the data do not inform. With `draws`, the fitted model carries
    that many from the Laplace approximation, for `model.draws`. `progress(step, loss)` follows the fit.

    With `rescale_every`, the optimiser restarts that often, and whenever it stalls, in units of the
    parameters' joint standard errors. Each restart costs a derivative per parameter, and speeds up L-BFGS
    on correlated ones.

    If the loss is still moving after `steps`, there is a warning and `converged` is False.
    """
    checks.count("steps", steps, 1_000_000)
    checks.number("prior_width", prior_width, 1e-3, 1e3)
    if rescale_every is not None:
        checks.count("rescale_every", rescale_every, 1_000_000)
    if draws:
        checks.count("draws", draws, 10_000)
    space = Space(model, free)
    given = list(targets) if isinstance(targets, Sequence) else [targets]
    if not given:
        raise InputError("there are no targets to fit to")
    parts = [_as_residuals(part, model) for part in given]

    def residuals(x: Array) -> Array:
        return jnp.concatenate([*(jnp.ravel(part(space.model(x))) for part in parts), x / prior_width])

    optimizer = optax.adam(0.02) if optimizer is None else optimizer
    best, losses, converged = _descend(residuals, space.size, optimizer, steps, rescale_every, progress)
    if not converged:
        warnings.warn(f"the fit had not converged after {steps} steps; give it more", stacklevel=2)
    offsets = space.split(laplace_offsets(residuals, best, draws, key)) if draws else {}
    tables = tuple(part for part in given if isinstance(part, Targets))
    files = sorted({row.place.rsplit(", row", 1)[0] for table in tables for row in table.rows})
    source = f"hpvjax.calibrate, to {', '.join(files) or 'targets given as functions'}"
    fitted = _finish(space.model(best), offsets, list(space.shapes), source, prior_width)
    return Fit(fitted, np.array([*losses, min(losses)]), converged, tables)
