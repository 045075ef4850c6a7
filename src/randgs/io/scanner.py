"""The compiled loop that reads ordinary lines of numbers, and stops at any other line.

SciPy's Matrix Market parser ignores what follows a number's valid start (it reads 1.5D+02 as 1.5
and 1,5 as 1), and some damaged lines crash it. Checking the text for it costs as much as parsing.
"""

from fractions import Fraction

import numpy as np
from numba import uint64

from randgs.kernels.runtime.jit import inline, kernel

_LINE_FEED, _TAB, _SPACE, _PERCENT, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _D, _E = b"\n\t %+-.09de"
_LOWER_CASE = 0x20
_FULL_MANTISSA = 10**17  # one more digit still fits in an int64
_POWER_RANGE = 270  # beyond it the products below would overflow or lose bits


def _powers_of_ten() -> np.ndarray:
    """Each power as the sum of two doubles."""
    exact = [Fraction(10) ** power for power in range(-_POWER_RANGE, _POWER_RANGE + 1)]
    return np.array([(float(ten), float(ten - Fraction(float(ten)))) for ten in exact])


_POWERS = _powers_of_ten()


@inline
def _halves(x: float) -> tuple[float, float]:
    """Dekker's split into two numbers of 26 bits, whose products are exact."""
    spread = (2.0**27 + 1) * x
    high = spread - (spread - x)
    return high, x - high


@inline
def _scaled(mantissa: int, power: int) -> float:
    """The double nearest to mantissa * 10**power, or NaN where that is not certain."""
    if abs(power) > _POWER_RANGE:
        return np.nan
    ten, ten_rest = _POWERS[power + _POWER_RANGE, 0], _POWERS[power + _POWER_RANGE, 1]
    digits = float(mantissa)
    product = digits * ten
    (a, b), (c, d) = _halves(digits), _halves(ten)
    rest = ((a * c - product) + a * d + b * c) + b * d
    rest += digits * ten_rest + (mantissa - int(digits)) * ten
    # A full mantissa may have lost digits, which are worth less than one unit.
    doubt = product * 2.0**-100
    dropped = ten if mantissa >= _FULL_MANTISSA else 0.0
    lowest = product + (rest - doubt)
    return lowest if lowest == product + (rest + doubt + dropped) else np.nan


@inline
def _digits(text: np.ndarray, at: int, value: int) -> tuple[int, int, int]:
    """Append a run of digits to `value`: the new value, the digits it took, and the run's end."""
    start = at
    while _ZERO <= text[uint64(at)] <= _NINE and value < _FULL_MANTISSA:
        value = 10 * value + (text[uint64(at)] - _ZERO)
        at += 1
    taken = at - start
    while _ZERO <= text[uint64(at)] <= _NINE:
        at += 1
    return value, taken, at


@inline
def _sign(text: np.ndarray, at: int) -> tuple[int, int]:
    negative = text[uint64(at)] == _MINUS
    return 1 - 2 * negative, at + (negative | (text[uint64(at)] == _PLUS))


@inline
def _number(text: np.ndarray, at: int) -> tuple[float, int]:
    """The number that starts here (NaN if none does), and its end."""
    sign, start = _sign(text, at)
    mantissa, taken, at = _digits(text, start, 0)
    power = at - start - taken
    if text[uint64(at)] == _POINT:
        mantissa, decimals, at = _digits(text, at + 1, mantissa)
        power -= decimals
        taken += decimals
    letter = text[uint64(at)] | _LOWER_CASE
    if letter in (_D, _E):
        exponent_sign, at = _sign(text, at + 1)
        exponent, exponent_digits, at = _digits(text, at, 0)
        power += exponent_sign * exponent
        taken *= exponent_digits > 0
    return (sign * _scaled(mantissa, power) if taken else np.nan), at


@inline
def _skip_blanks(text: np.ndarray, at: int) -> int:
    while text[uint64(at)] == _SPACE or text[uint64(at)] == _TAB:
        at += 1
    return at


@inline
def _ends_word(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _LINE_FEED) | (byte == _TAB)


@kernel
def scan(
    text: np.ndarray,
    start: int,
    count: int,
    bounds: np.ndarray,
    whole: bool,
    indices: np.ndarray,
    values: np.ndarray,
) -> tuple[int, int]:
    """Read lines from `start` into entry `count` onward; return the new start and count.

    `text` must end in a line feed, which stops every inner loop, and the arrays must have room
    for all its lines.
    """
    while start < len(text):
        at = _skip_blanks(text, start)
        if text[uint64(at)] == _LINE_FEED or text[uint64(at)] == _PERCENT:
            while text[uint64(at)] != _LINE_FEED:
                at += 1
            start = at + 1
            continue
        for axis in range(len(bounds)):
            index, _, at = _digits(text, at, 0)
            if not (1 <= index <= bounds[axis] and _ends_word(text[uint64(at)])):
                return start, count
            indices[axis, uint64(count)] = index - 1
            at = _skip_blanks(text, at)
        for part in range(values.shape[1]):
            value, at = _number(text, at)
            if np.isnan(value) or not _ends_word(text[uint64(at)]) or (whole and value % 1):
                return start, count
            values[uint64(count), part] = value
            at = _skip_blanks(text, at)
        if text[uint64(at)] != _LINE_FEED:
            return start, count
        start, count = at + 1, count + 1
    return start, count
