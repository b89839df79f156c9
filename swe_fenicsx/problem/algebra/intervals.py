"""Interval arithmetic that also bounds how much of a function's variation a few sample points could miss.

An operation is *tame* on a box of points if its arguments vary so little there that a polynomial of low degree follows
it. Otherwise all of its variation counts as *unseen*, and later operations carry that amount along.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

TAME = 2.0
"""The range of an argument, in radians or e-foldings, that a Gauss rule follows well."""


class Enclosure(NamedTuple):
    """Bounds on the values of a function, with one entry for each box."""

    low: Any
    high: Any
    unseen: Any = 0.0
    """The part of high − low that may come from jumps, kinks and narrow peaks."""

    @property
    def width(self) -> Any:
        return self.high - self.low

    @property
    def largest(self) -> Any:
        return np.maximum(-self.low, self.high)

    @property
    def smallest(self) -> Any:
        """The distance from 0."""
        return np.maximum(0, np.maximum(self.low, -self.high))

    @property
    def crosses_zero(self) -> Any:
        return (self.low < 0) & (self.high > 0)


def image(a: Enclosure, one_end: Any, other_end: Any, tame: Any) -> Enclosure:
    """The enclosure of a function of `a`, from its two extremes. Where it is tame, it keeps a's unseen share."""
    low, high = np.minimum(one_end, other_end), np.maximum(one_end, other_end)
    if not np.any(a.unseen) and np.all(tame):
        return Enclosure(low, high)
    share = np.where(a.unseen == 0, 0, a.unseen / np.maximum(a.width, a.unseen))
    return Enclosure(low, high, _times(np.where(tame, share, 1), high - low))


def _times(a: Any, b: Any) -> Any:
    """The product, with 0 · ∞ = 0."""
    return np.where((a == 0) | (b == 0), 0, a * b) if np.any(a) else 0.0


def negative(a: Enclosure) -> Enclosure:
    return Enclosure(-a.high, -a.low, a.unseen)


def add(a: Enclosure, b: Enclosure) -> Enclosure:
    return Enclosure(a.low + b.low, a.high + b.high, a.unseen + b.unseen)


def subtract(a: Enclosure, b: Enclosure) -> Enclosure:
    return add(a, negative(b))


def multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    ends = a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high
    amount = _times(a.unseen, b.largest) + _times(b.unseen, a.largest)
    return Enclosure(reduce(np.fmin, ends), reduce(np.fmax, ends), amount)


def divide(a: Enclosure, b: Enclosure) -> Enclosure:
    pole = b.smallest == 0
    low, high = np.where(pole & (b.low < 0), -np.inf, 1 / b.high), np.where(pole, np.inf, 1 / b.low)
    return multiply(a, image(b, low, high, far_from_zero(b)))


def far_from_zero(a: Enclosure) -> Any:
    return TAME * a.width <= a.smallest


def power(a: Enclosure, b: Enclosure) -> Enclosure:
    if np.ndim(b.low) or b.low != b.high:
        return exponential(np.exp, multiply(b, logarithm(np.log, a)))
    n = b.low
    if n < 0:
        return divide(Enclosure(1.0, 1.0), power(a, negative(b)))
    gentle = n * a.width <= TAME * a.largest
    if n % 1:
        return image(a, np.maximum(a.low, 0) ** n, np.maximum(a.high, 0) ** n, gentle & far_from_zero(a))
    ends = (a.low, a.high) if n % 2 else (a.smallest, a.largest)
    return image(a, ends[0] ** n, ends[1] ** n, gentle | (n <= 4))


def logarithm(function: Callable[..., Any], a: Enclosure) -> Enclosure:
    return image(a, function(np.maximum(a.low, 0)), function(a.high), far_from_zero(a))


def exponential(function: Callable[..., Any], a: Enclosure) -> Enclosure:
    """Far from 0, as in the flank of a bell, the argument is nearly linear, and may vary twice as much."""
    return image(a, function(a.low), function(a.high), a.width <= np.clip(a.smallest, TAME, 2 * TAME))


def sigmoid(function: Callable[..., Any], a: Enclosure) -> Enclosure:
    """A monotone function that turns near 0, on a scale of 1."""
    return image(a, function(a.low), function(a.high), TAME * a.width <= np.maximum(1, a.smallest))


def arc(function: Callable[..., Any], a: Enclosure) -> Enclosure:
    """A monotone function on [−1, 1] that is steep at both ends."""
    return image(a, function(np.maximum(a.low, -1)), function(np.minimum(a.high, 1)), TAME * a.width <= 1 - a.largest)


def staircase(function: Callable[..., Any], a: Enclosure) -> Enclosure:
    return image(a, function(a.low), function(a.high), False)


def cosh(a: Enclosure) -> Enclosure:
    return image(a, np.cosh(a.smallest), np.cosh(a.largest), a.width <= TAME)


def cos(a: Enclosure, phase: float = 0.0) -> Enclosure:
    start, end = (a.low - phase) / (2 * np.pi), (a.high - phase) / (2 * np.pi)
    first, last = np.cos(a.low - phase), np.cos(a.high - phase)
    high = np.where(np.floor(end) >= start, 1, np.maximum(first, last))
    low = np.where(np.floor(end - 0.5) >= start - 0.5, -1, np.minimum(first, last))
    return image(a, low, high, a.width <= TAME)


def angle(y: Enclosure, x: Enclosure) -> Enclosure:
    """atan2 has its extremes at a box's corners, unless the box meets the cut along the negative x axis."""
    corners = [np.arctan2(a, b) for a in y[:2] for b in x[:2]]
    cut = (x.low <= 0) & (y.smallest == 0)
    low, high = np.where(cut, -np.pi, reduce(np.minimum, corners)), np.where(cut, np.pi, reduce(np.maximum, corners))
    return image(add(x, y), low, high, TAME * (high - low) <= 1)


def absolute(a: Enclosure) -> Enclosure:
    return image(a, a.smallest, a.largest, ~a.crosses_zero)


def maximum(a: Enclosure, b: Enclosure) -> Enclosure:
    low, high = np.maximum(a.low, b.low), np.maximum(a.high, b.high)
    return Enclosure(low, high, np.where(a.low >= b.high, a.unseen, np.where(b.low >= a.high, b.unseen, high - low)))


def minimum(a: Enclosure, b: Enclosure) -> Enclosure:
    return negative(maximum(negative(a), negative(b)))


def _truth(surely: Any, possibly: Any) -> Enclosure:
    """A condition, as 0 or 1. Where it may be either, its jump is unseen."""
    return Enclosure(1.0 * surely, 1.0 * possibly, 1.0 * possibly - surely)


def equal(a: Enclosure, b: Enclosure) -> Enclosure:
    overlap = (a.low <= b.high) & (b.low <= a.high)
    return _truth(overlap & (a.width + b.width == 0), overlap)


def less(test: np.ufunc, a: Enclosure, b: Enclosure) -> Enclosure:
    return _truth(test(a.high, b.low), test(a.low, b.high))


def both(a: Enclosure, b: Enclosure) -> Enclosure:
    return _truth((a.smallest > 0) & (b.smallest > 0), (a.largest > 0) & (b.largest > 0))


def remainder(rounding: np.ufunc, a: Enclosure, b: Enclosure) -> Enclosure:
    return subtract(a, multiply(b, staircase(rounding, divide(a, b))))


def ripple(scale: float, function: Callable[..., Any], a: Enclosure) -> Enclosure:
    """A function like sin(t)/t or J₀(t), of t = scale·a: its slope is below 1, and it decays like 1/√t or faster."""
    middle, width = function((a.low + a.high) / 2), scale * a.width
    bound = np.minimum(1, 1 / np.sqrt(scale * a.smallest))
    return image(a, np.fmax(middle - width / 2, -bound), np.fmin(middle + width / 2, bound), width <= TAME)


def where(condition: Enclosure, a: Enclosure, b: Enclosure) -> Enclosure:
    either = image(condition, np.fmin(a.low, b.low), np.fmax(a.high, b.high), False)
    always, never = condition.smallest > 0, condition.largest == 0
    return Enclosure(*(np.where(always, p, np.where(never, q, r)) for p, q, r in zip(a, b, either, strict=True)))
