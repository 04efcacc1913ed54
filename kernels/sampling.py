"""Random numbers by counter, and draws from many small distributions that lie in one flat table."""

import jax.numpy as jnp
from jax import Array, lax

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = 0x1BD11BDA


def threefry(seed: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Two words of random bits for each pair of counters, from a seed of two words.

    This is the generator of `jax.random` (Threefry-2x32, Salmon et al. 2011), bit for bit. JAX runs its
    rounds as a loop on CPU; written out, they compile to one pass over the counters.
    """
    keys = (seed[0], seed[1], seed[0] ^ seed[1] ^ jnp.uint32(_PARITY))
    x, y = first.astype(jnp.uint32) + keys[0], second.astype(jnp.uint32) + keys[1]
    for block in range(1, 6):
        for bits in _ROTATIONS[(block - 1) % 2]:
            x = x + y
            y = x ^ ((y << bits) | (y >> (32 - bits)))
        x, y = x + keys[block % 3], y + keys[(block + 1) % 3] + jnp.uint32(block)
    return x, y


def uniform(bits: Array) -> Array:
    """A number between 0 and 1, both excluded, that keeps all 32 bits where it is small."""
    return jnp.minimum((bits.astype(jnp.float32) + 0.5) * 2.0**-32, 1 - 2.0**-24)


def exponential(bits: Array) -> Array:
    """A waiting time of mean 1. Short ones, which decide rare events, keep all 32 bits."""
    return -jnp.log1p(-uniform(bits))


def choices(weights: Array) -> tuple[Array, Array]:
    """Cumulative probabilities along the last axis, and the outcome that each one stands for.

    The rarest come first, where floating point is finest, so none is rounded away beside a common one.
    """
    order = jnp.argsort(weights, axis=-1)
    cumulative = jnp.cumsum(jnp.take_along_axis(weights, order, -1), -1)
    return cumulative / jnp.where(cumulative[..., -1:] > 0, cumulative[..., -1:], 1), order


def pick(table: Array, index: Array) -> Array:
    """`table[index]` for a flat table and indices that are not negative."""
    return table.at[index].get(mode="clip", wrap_negative_indices=False)


def search(table: Array, start: Array, length: Array, value: Array, longest: int) -> Array:
    """How many of the `length` rising entries from `table[start]` on are at most `value`."""
    depth = longest.bit_length()

    def halve(level: Array, count: Array) -> Array:
        more = count + (jnp.int32(1 << (depth - 1)) >> level.astype(jnp.int32))
        return jnp.where((more <= length) & (pick(table, start + more - 1) <= value), more, count)

    return lax.fori_loop(jnp.int32(0), jnp.int32(depth), halve, jnp.zeros_like(start))
