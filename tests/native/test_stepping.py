"""The compiled loop through time, on a small system that uses every kind of operation on rows."""

import os
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from hpvjax.kernels.native import switch
from hpvjax.kernels.native.stepping import sums_by_period

AGES, OLDER, PERIODS, STEPS, MEMBERS = 21, 18, 7, 3, 7


def point(seed=0):
    random = np.random.default_rng(seed)
    shapes = {
        "matrix": (OLDER, AGES),
        "rates": (MEMBERS, 2, AGES),
        "first": (MEMBERS, 2, AGES),
        "added": (PERIODS, STEPS, AGES),
        "level": (PERIODS, STEPS),
    }
    return {name: random.uniform(0.05, 0.3, shape) for name, shape in shapes.items()}


def meet(xp, matrix, rates, x, level):
    force = x[0, -OLDER:] @ matrix
    flow = xp.minimum(force / (1 + force), 0.3) * x[1] * rates[0] * level
    return xp.stack([x[0] * 0.8 + flow, x[1] - flow + rates[1] * x[0, 3]]), flow


def age(xp, x, added):
    older = xp.concatenate([xp.ones((2, 1), x.dtype) / 4, x[:, :-1]], 1)
    return xp.stack([older[1] / 2, older[0] + added]), xp.exp(-x).sum(1)


def plain_loop(p):
    flows, totals = np.zeros((MEMBERS, PERIODS, AGES)), np.zeros((MEMBERS, PERIODS, 2))
    for member, x in enumerate(p["first"]):
        for period, step in np.ndindex(PERIODS, STEPS):
            for _ in range(2):
                x, flow = meet(np, p["matrix"], p["rates"][member], x, p["level"][period, step])
                flows[member, period] += flow
            x, total = age(np, x, p["added"][period, step])
            totals[member, period] += total
    return {"flows": flows, "totals": totals}


def solve(p, settled=(np.inf,) * MEMBERS, unreported=0):
    def member(rates, first, settled):
        def meeting(x, inputs, _):
            x, flow = meet(jnp, p["matrix"], rates, x, inputs[1])
            return x, {"flows": flow}

        def ageing(x, inputs, _):
            x, total = age(jnp, x, inputs[0])
            return x, {"totals": total}

        return sums_by_period(
            [meeting, meeting, ageing], first, (p["added"], p["level"]), settled, unreported
        )

    return jax.vmap(member)(p["rates"], p["first"], jnp.array(settled))


def loss(p, xp=jnp, solve=solve):
    found = solve(p)
    return xp.sin(found["flows"] * 9).sum() + (found["totals"] ** 2).mean()


def kernels_in(function, *arguments):
    return jax.jit(function).lower(*arguments).as_text().count("custom_call @hpvjax_")


def assert_close(found, expected, rtol):
    jax.tree.map(lambda x, y: np.testing.assert_allclose(x, y, rtol, rtol * np.abs(y).max()), found, expected)


def test_a_kernel_and_jax_both_equal_a_plain_loop():
    assert kernels_in(solve, point()) == 1
    assert_close(jax.jit(solve)(point()), plain_loop(point()), 1e-5)
    with switch.switched_off():
        assert kernels_in(solve, point()) == 0
        assert_close(jax.jit(solve)(point()), plain_loop(point()), 1e-5)


@pytest.mark.parametrize("axes", [(0, 0), (None, 0), (0, None)])
def test_nested_batches_equal_a_plain_loop_whatever_they_share(axes):
    """The second case shares a matrix between neighbours that are otherwise different; the others do not."""
    points = [point(seed) for seed in range(3)]
    mapped = {name: axes[name != "matrix"] for name in points[0]}
    points = [{name: x if mapped[name] == 0 else points[0][name] for name, x in p.items()} for p in points]
    batch = {
        name: np.stack([p[name] for p in points]) if at == 0 else points[0][name]
        for name, at in mapped.items()
    }
    expected = jax.tree.map(lambda *x: np.stack(x), *map(plain_loop, points))
    assert_close(jax.jit(jax.vmap(solve, (mapped,)))(batch), expected, 1e-5)


def test_neighbours_with_matrices_of_their_own_equal_a_plain_loop():
    def first_member(p):
        def step(x, inputs, _):
            for _ in range(2):
                x, _ = meet(jnp, p["matrix"], p["rates"][0], x, inputs[1])
            x, total = age(jnp, x, inputs[0])
            return x, {"totals": total}

        return sums_by_period([step], p["first"][0], (p["added"], p["level"]))["totals"]

    points = [point(seed) for seed in range(3)]
    found = jax.jit(jax.vmap(first_member))(jax.tree.map(lambda *x: np.stack(x), *points))
    assert_close(found, np.stack([plain_loop(p)["totals"][0] for p in points]), 1e-5)


def test_a_settled_member_repeats_itself_and_leaves_its_neighbours_alone():
    settled = np.array([np.inf, 2, np.inf, 0, 4, 1, 1])
    periods = np.minimum(np.arange(PERIODS), settled[:, None]).astype(int)
    expected = np.take_along_axis(plain_loop(point())["flows"], periods[..., None], 1)
    assert_close(jax.jit(solve)(point(), settled)["flows"], expected, 1e-5)
    assert_close(jax.jit(solve, static_argnums=2)(point(), settled, 3)["flows"], expected[:, 3:], 1e-5)


def test_unreported_periods_are_left_out_of_the_adjoint_too():
    def later(p):
        return jax.tree.map(lambda x: x[:, 2:], solve(p))

    both = (
        jax.jit(jax.grad(lambda p, f=f: loss(p, solve=f))) for f in (lambda p: solve(p, unreported=2), later)
    )
    assert_close(*(gradient(point()) for gradient in both), 1e-5)


def test_the_adjoint_and_the_tangent_equal_finite_differences(float64):
    p, direction = point(), jax.tree.map(lambda x: x - 0.17, point(1))
    gradient = jax.jit(jax.grad(loss))
    tangent = jax.jit(lambda p, dp: jax.jvp(loss, (p,), (dp,))[1])
    assert kernels_in(gradient, p) == kernels_in(tangent, p, p) == 2
    slopes = gradient(p)
    for name, change in direction.items():
        up, down = (loss(p | {name: p[name] + h * change}, np, plain_loop) for h in (1e-6, -1e-6))
        alone = jax.tree.map(np.zeros_like, p) | {name: change}
        assert np.vdot(slopes[name], change) == pytest.approx((up - down) / 2e-6, rel=1e-6, abs=2e-6)
        assert tangent(p, alone) == pytest.approx((up - down) / 2e-6, rel=1e-6, abs=2e-6)


def of_two(x):
    p = point()
    return loss(p | {"matrix": x[0] * p["matrix"], "rates": x[1] * p["rates"]})


@pytest.mark.slow
@pytest.mark.usefixtures("float64", "unoptimised")
@pytest.mark.parametrize("outer", [jax.jacfwd, jax.jacrev])
@pytest.mark.parametrize("inner", [jax.jacfwd, jax.jacrev])
def test_second_derivatives_equal_differences_of_the_first(outer, inner):
    x, first = np.array([0.9, 1.2]), jax.jit(inner(of_two))
    expected = np.array([(first(x + h) - first(x - h)) / 2e-6 for h in 1e-6 * np.eye(2)])
    assert_close(jax.jit(outer(inner(of_two)))(x), expected, 1e-6)


@pytest.mark.parametrize("platform", ["cpu", "cuda"])
def test_an_exported_program_holds_no_kernel(platform):
    assert "hpvjax_" not in jax.export.export(jax.jit(solve), platforms=[platform])(point()).mlir_module()


@pytest.mark.slow
def test_a_shard_map_calls_the_kernel_and_other_sharding_is_left_to_jax():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    printed = subprocess.check_output(
        [sys.executable, "-m", "tests.native.sharded"], env=environment, encoding="utf-8"
    )
    assert printed.splitlines() == ["1 1", "0 1"]
