"""Two sources of random words, and the variates made from those.

Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011) gives the words of any counter at once. Blackman
and Vigna's xoroshiro128++ gives one after another, with no multiplication.
"""

from ..._header.kinds import Lanes, Words
from ..runtime.jit import kernel
from ..simd.lanes import bits, fma, from_bits, sqrt, where
from .elementary import ONE_BITS, log_of_normal, log_of_parts, sin_cos_pi, split_normal

_LOW = 0xFFFF_FFFF
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_STEPS = (0x9E3779B9, 0xBB67AE85)

SPARE_BITS = 12  # the low bits of a word, which `uniform` and `normal_pair` leave unused


@kernel
def philox(low: Words, high: Words, key: int) -> tuple[Words, Words]:
    """Encrypt a 128-bit counter with a 64-bit key. All three are little-endian in 32-bit parts."""
    # The upper halves hold rubbish until the end: the multiplications ignore them.
    c0, c1, c2, c3 = low, low >> 32, high, high >> 32
    key0, key1 = key, key >> 32
    for _ in range(10):
        first, second = (c0 & _LOW) * _MULTIPLIERS[0], (c2 & _LOW) * _MULTIPLIERS[1]
        c0, c1, c2, c3 = (second >> 32) ^ c1 ^ key0, second, (first >> 32) ^ c3 ^ key1, first
        key0, key1 = (key0 & _LOW) + _KEY_STEPS[0], (key1 & _LOW) + _KEY_STEPS[1]
    return (c0 & _LOW) | (c1 << 32), (c2 & _LOW) | (c3 << 32)


@kernel
def _rotate_left(word: Words, places: int) -> Words:
    return (word << places) | (word >> (64 - places))


@kernel
def xoroshiro(state: tuple[Words, Words]) -> tuple[Words, tuple[Words, Words]]:
    """Return the next word of a stream, and its state after that."""
    first, second = state
    word, mixed = _rotate_left(first + second, 17) + first, first ^ second
    return word, (_rotate_left(first, 49) ^ mixed ^ (mixed << 21), _rotate_left(mixed, 28))


@kernel
def uniform(word: Words) -> Lanes:
    """Return the midpoint of one of 2^52 equal parts of the unit interval."""
    return from_bits((word >> SPARE_BITS) | ONE_BITS) - (1.0 - 2.0**-53)


@kernel
def log_uniform(word: Words) -> Lanes:
    """Return the log of `uniform`."""
    return log_of_normal(uniform(word))


@kernel
def normal_pair(first: Words, second: Words) -> tuple[Lanes, Lanes]:
    """Return two independent standard normals, by Box and Muller's method."""
    radius = sqrt(-2.0 * log_uniform(first))
    # The top bit chooses a half of the circle, and the next 51 an angle in it.
    sine, cosine = sin_cos_pi(uniform((second >> SPARE_BITS) << (SPARE_BITS + 1)) - 0.5)
    return radius * sine, from_bits(bits(radius * cosine) ^ ((second >> 63) << 63))


@kernel
def propose_gamma(normal: Lanes, d: float, c: float) -> tuple[Lanes, Lanes]:
    """Return the log of a gamma candidate over d, and the log of its chance of acceptance.

    In Marsaglia and Tsang's exact method (2000) the candidate is d v, with v = (1 + c normal)^3.
    It is accepted with the chance exp(normal^2 / 2 + d (1 - v + log v)).
    """
    t = c * normal
    mantissa, exponent = split_normal(1.0 + t)
    log_cube = 3.0 * log_of_parts(where(exponent == 0.0, t, mantissa - 1.0), exponent)
    log_chance = fma(d, fma(-t, fma(t, t + 3.0, 3.0), log_cube), 0.5 * normal * normal)
    return log_cube, where(t > -1.0, log_chance, -1e3)
