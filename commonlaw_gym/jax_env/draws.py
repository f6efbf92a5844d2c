"""Uniform numbers from a JAX key. JAX's own generator is made for secrecy too, and would take most of a step's time."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

_GOLDEN = 0x9E3779B9  # 2³² over the golden ratio, whose multiples are spread evenly


def uniforms_of(key: Array, count: int) -> Array:
    """Each is a hash of the key and of its own number, and is never 0 or 1."""
    bits = jnp.asarray(np.arange(1, count + 1, dtype=np.uint32) * np.uint32(_GOLDEN))
    for word in jax.random.key_data(key):
        bits = _mix(bits ^ word)
    return (bits >> 9).astype(jnp.float32) * 2.0**-23 + 2.0**-24


def _mix(bits: Array) -> Array:
    """The constants are those of the hash ``triple32``, from Chris Wellons's Hash Function Prospector."""
    for shift, factor in ((17, 0xED5AD4BB), (11, 0xAC4C1B51), (15, 0x31848BAB)):
        bits = (bits ^ bits >> shift) * np.uint32(factor)
    return bits ^ bits >> 14
