import jax
import jax.numpy as jnp
import numpy as np
import pytest

from hpvjax.kernels.contact import Contact, meetings

RATE, WEIGHT, SHARED, WITHIN, SHARES = (
    np.random.default_rng(0).random(shape, np.float32)
    for shape in ((2, 3), (2, 3), (3, 3), (2, 3, 3), (2, 1, 3))
)


def plain(x):
    kernel = WEIGHT[:, None, :, None] * SHARED + x * np.eye(2)[..., None, None] * WITHIN[:, None]
    return (jnp.einsum("ca,dcba,dlb->cla", RATE, kernel, (1 + x) * SHARES) ** 2).sum()


def with_short_cut(x):
    return (meetings(Contact(RATE, WEIGHT, SHARED, x * WITHIN, x != 0), (1 + x) * SHARES) ** 2).sum()


@pytest.mark.parametrize("outer", [jax.jacfwd, jax.grad])
@pytest.mark.parametrize("inner", [jax.jacfwd, jax.grad])
def test_skipping_kernels_that_are_zero_keeps_first_and_second_derivatives(outer, inner):
    ours, theirs = (
        jax.jit(lambda x, f=f: (f(x), inner(f)(x), outer(inner(f))(x))) for f in (with_short_cut, plain)
    )
    for x in (0.0, 0.3):
        np.testing.assert_allclose(ours(x), theirs(x), rtol=1e-5)
