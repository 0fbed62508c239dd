"""Keyed hashing: where all randomness comes from.

`draw(key, i)` is the i-th output of the SplitMix64 generator (Steele, Lea and Flood, 2014) started
at `key`, with Stafford's "Mix13" constants. Keys nest: a study's stream gives a key to each
replicate, and a replicate gives one to each coordinate.

Changing anything here changes the points that a seed gives, and so needs a new store format.
"""

import hashlib
import json

import numpy as np

from qmcstudy.kernels.jit import Words, inline, kernel

#: The step between a stream's states: 2^64 over the golden ratio, which is odd.
GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


@inline
def mix_high(z: np.uint64) -> np.uint64:
    """`mix` without its last step. That is quicker, and the top 31 bits are the same."""
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    return (z ^ (z >> np.uint64(27))) * _SECOND


@inline
def mix(z: np.uint64) -> np.uint64:
    """A bijection of 64-bit words in which each input bit flips half of the output bits."""
    z = mix_high(z)
    return z ^ (z >> np.uint64(31))


@inline
def draw(key: np.uint64, position: int | np.uint64) -> np.uint64:
    """The random word at a position of a key's stream."""
    return mix(key + np.uint64(position) * GAMMA)


@kernel
def _draw_range(out: Words, key: np.uint64, start: int) -> None:
    for i in range(out.size):
        out[i] = draw(key, start + i)


def replicate_keys(seed: int, family: str, randomisation: str, replicates: range) -> Words:
    """One key for each replicate. They come from values, never from positions in a grid."""
    name = json.dumps([seed, family, randomisation]).encode()
    stream = int.from_bytes(hashlib.blake2b(name, digest_size=8).digest(), "little")
    keys = np.empty(len(replicates), np.uint64)
    _draw_range(keys, np.uint64(stream), replicates.start)
    return keys
