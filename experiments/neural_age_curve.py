"""Train an Equinox network as one of a model's age curves, with Optax, through the solver.

    python experiments/neural_age_curve.py [--steps 300] [--figure FILE]

The network gives a factor by age on the partner rate of the low-activity class. The survey is synthetic,
from a model with a second peak of partner change around 45, so that the answer is known.
"""

import argparse
from pathlib import Path
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import optax
from jax import Array

import hpvjax as hj

AGES = np.arange(100) + 0.5
SURVEYED = slice(18, 65)
TESTED = 50_000  # women in each year of age
PLANTED = 1 + np.exp(-(((AGES - 45) / 8) ** 2))


def factor(network: eqx.nn.MLP) -> Array:
    """Positive, for every year of age."""
    return jnp.exp(jax.vmap(network)((AGES[:, None] - 40) / 10))


def prevalence(model: Any, factor: Any) -> tuple[Array, Array]:
    """Women's by type and surveyed age, and whether the solver converged."""
    changed = model.replace(partner_rate_low=factor * model.curve("partner_rate_low"))
    result = hj.equilibrium(changed, measures=["prevalence"])
    return result.prevalence[:, 0, SURVEYED], result.converged.all()


def train(model: Any, positive: np.ndarray, steps: int) -> tuple[eqx.nn.MLP, list[float]]:
    """The trained network, and the loss at each step."""
    network = eqx.nn.MLP(1, "scalar", 16, 2, jnp.tanh, key=jax.random.key(0))
    optimizer = optax.adam(optax.cosine_decay_schedule(0.02, steps))
    state, losses = optimizer.init(eqx.filter(network, eqx.is_array)), []

    def loss(network: eqx.nn.MLP) -> tuple[Array, Array]:
        """The Poisson deviance per count, which is near one for a good fit."""
        share, converged = prevalence(model, factor(network))
        expected = TESTED * share + 1e-6
        return 2 * (
            expected - positive + jax.scipy.special.xlogy(positive, positive / expected + 1e-12)
        ).mean(), converged

    @eqx.filter_jit
    def step(network: eqx.nn.MLP, state: Any) -> tuple[eqx.nn.MLP, Any, Array, Array]:
        (value, converged), slopes = eqx.filter_value_and_grad(loss, has_aux=True)(network)
        updates, state = optimizer.update(slopes, state)
        return eqx.apply_updates(network, updates), state, value, converged

    for _ in range(steps):
        network, state, value, converged = step(network, state)
        if not converged:  # under jit a solver cannot raise
            raise hj.ConvergenceError("the steady state did not converge; try a smaller learning rate")
        losses.append(float(value))
    return network, losses


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=300)
    parser.add_argument("--figure", type=Path, help="where to draw the learnt curve")
    options, model = parser.parse_args(), hj.load("netherlands")
    positive = np.random.default_rng(0).binomial(TESTED, np.asarray(prevalence(model, PLANTED)[0]))
    network, losses = train(model, positive.astype(float), options.steps)
    learnt = np.asarray(factor(network))
    error = np.abs(learnt / PLANTED - 1)[SURVEYED]
    print(f"Deviance per count: {losses[0]:.2f} at the start, {losses[-1]:.2f} after {len(losses)} steps.")
    print(
        f"Where surveyed, the factor is off by {error.mean():.1%} on average and {error.max():.1%} at most."
    )
    if options.figure:
        plt.plot(AGES[SURVEYED], PLANTED[SURVEYED], "k--", label="Planted")
        plt.plot(AGES[SURVEYED], learnt[SURVEYED], color="#0072B2", label="Learnt")
        plt.gca().set(xlabel="Age in years", ylabel="Factor on the partner rate", ylim=(0, None))
        plt.legend()
        plt.savefig(options.figure)
    if error.mean() > np.abs(1 / PLANTED - 1)[SURVEYED].mean() / 2:
        raise SystemExit("The network has not come halfway to the planted curve.")


if __name__ == "__main__":
    main()
