"""Random numbers by counter, and draws from many small distributions that lie in one table."""

import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))
_PARITY = 0x1BD11BDA


def threefry(seed: Array, high: Array, low: Array) -> tuple[Array, Array]:
    """Two random words for each pair of counters, under the key with the words `seed[0:2]`.

    On CPU, JAX runs the rounds as a loop. Written out, they compile to one pass over the counters
    (Threefry-2x32, Salmon et al. 2011).
    """
    keys = (seed[0], seed[1], seed[0] ^ seed[1] ^ jnp.uint32(_PARITY))
    x, y = high.astype(jnp.uint32) + keys[0], low.astype(jnp.uint32) + keys[1]
    for block in range(1, 6):
        for bits in _ROTATIONS[(block - 1) % 2]:
            x = lax.add(x, y)
            y = lax.bitwise_xor(x, lax.bitwise_or(y << bits, y >> 32 - bits))
        x, y = x + keys[block % 3], y + keys[(block + 1) % 3] + jnp.uint32(block)
    return x, y


def random_bits(seed: Array, high: Array, low: Array) -> Array:
    """Entry `high * 2**32 + low` of `jax.random.bits`, which gives no access to single entries."""
    return jnp.bitwise_xor(*threefry(seed, high, low))


def uniform(bits: Array) -> Array:
    """A number between 0 and 1, both excluded, that keeps all 32 bits where it is small."""
    return jnp.minimum((bits.astype(jnp.float32) + 0.5) * 2.0**-32, 1 - 2.0**-24)


def waiting_time(chance: Array) -> Array:
    """An exponential of mean 1 from a uniform. Short waits, which decide rare events, keep all its bits."""
    return -jnp.log1p(-chance)


def rarest_first(weights: Array, labels: Array) -> tuple[Array, Array]:
    """Cumulative probabilities along the last axis, and the label that each one stands for.

    The rarest come first, where floating point is finest, so none is rounded away beside a common one.
    """
    weights, labels = lax.sort((weights, jnp.broadcast_to(labels, weights.shape)), num_keys=1)
    cumulative = jnp.cumsum(weights, -1)
    return cumulative / jnp.where(cumulative[..., -1:] > 0, cumulative[..., -1:], 1), labels


def flat_index(shape: tuple[int, ...], *indices: ArrayLike) -> Array:
    """The place of an entry in a flattened array."""
    place = jnp.int32(0)
    for size, index in zip(shape, indices, strict=True):
        place = place * size + index
    return place


def pick(table: Array, *indices: ArrayLike) -> Array:
    """`table[indices]` for indices that are not negative, as one look-up in the flat table."""
    return table.ravel().at[flat_index(table.shape, *indices)].get(mode="clip", wrap_negative_indices=False)


def search_from(flat: Array, start: Array, length: int, value: Array) -> Array:
    """The first of so many rising places from `start` that exceeds `value`, or else the last of them."""
    halves, left = [], length
    while left > 1:
        halves.append(left // 2)
        left -= left // 2

    def halve(place: Array, half: Array) -> tuple[Array, None]:
        return jnp.where(pick(flat, place + half - 1) <= value, place + half, place), None

    return lax.scan(halve, start, jnp.array(halves, jnp.int32))[0]


def search(table: Array, row: tuple[ArrayLike, ...], value: Array) -> Array:
    """The first place in the rising `table[row]` that exceeds `value`, or else the last place."""
    start = jnp.broadcast_to(flat_index(table.shape, *row, 0), value.shape)
    return search_from(table.ravel(), start, table.shape[-1], value) - start
