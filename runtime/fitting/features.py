"""What a raw curve shows before any model is fitted: sweeps, contact with a surface, and drops of force.

Apart from `sweeps`, these take the points of one sweep in the order of rising extension.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from ..arrays import Array, Indices

Mask = NDArray[np.bool_]

_MAD = 1.4826  # standard deviations in a median absolute deviation
_LEAST_SWEEP = 0.2  # of the range of extension; a shorter return is noise, or a snap
_CONTACT_REACH = 0.15  # of the range; a wall's force has died away by here
_DROP_SIGMAS = 5.2  # among thousands of points and several windows, noise stays below this
_LEAST_DROP = 0.03  # of the range of force
_LEAST_SHARE_LOST = 0.1  # of the force before the drop


def scatter(values: Array) -> float:
    """The standard deviation of noise that is independent from point to point, unmoved by a few jumps."""
    return _MAD * float(np.median(np.abs(np.diff(values, 2)))) / math.sqrt(6) if values.size > 2 else 0.0


def smoothed(values: Array, width: int = 3) -> Array:
    """A running median, which keeps a jump sharp and drops a stray point."""
    return median_filter(values, width | 1, mode="nearest")


@dataclass(frozen=True)
class Sweep:
    """A stretch of the recording in which the extension moves one way."""

    points: slice
    outward: bool

    @property
    def rising(self) -> Indices:
        """Its points, in the order of rising extension."""
        return np.arange(self.points.start, self.points.stop)[:: 1 if self.outward else -1]


def sweeps(extension: Array) -> list[Sweep]:
    """The sweeps, in the order recorded. Points that were not recorded in sweeps, or were shuffled, give none."""
    if extension.size < 4 or np.median(np.abs(np.diff(extension))) > np.ptp(extension) / 6:
        return []
    step = 1 + extension.size // 20_000
    x = smoothed(extension[::step])
    least = max(_LEAST_SWEEP * float(np.ptp(x)), 8 * scatter(extension))
    turns, outward, low, high = [0], None, 0, 0
    for n, value in enumerate(x.tolist()):
        low, high = (n if value <= x[low] else low), (n if value >= x[high] else high)
        if outward is not True and value - x[low] > least:
            turns += [low + 1] * (outward is not None)
            outward, high = True, n
        elif outward is not False and x[high] - value > least:
            turns += [high + 1] * (outward is not None)
            outward, low = False, n
    if outward is None:
        return []
    edges = [*(step * turn for turn in turns), extension.size]
    first_outward = outward == (len(turns) % 2 == 1)
    found = [Sweep(slice(edges[n], edges[n + 1]), first_outward == (n % 2 == 0)) for n in range(len(turns))]
    return [sweep for sweep in found if sweep.points.stop - sweep.points.start >= min(5, extension.size)]


@dataclass(frozen=True)
class Contact:
    """The first `count` points press on a surface, which lies at `position`. `sign` is that of their force."""

    count: int
    position: float
    sign: float


def contact(extension: Array, force: Array) -> Contact | None:
    """A steep wall at the shortest extensions, whose force dies away to the level that follows it."""
    near = int(np.searchsorted(np.maximum.accumulate(extension), extension.min() + _CONTACT_REACH * np.ptp(extension)))
    if not 2 <= near < force.size - 3:
        return None
    noise, sign = scatter(force), math.copysign(1, force[0] - np.median(force[: 2 * near]))
    # The wall ends near the point that sags furthest below the chord, and the level is that of the points after it.
    knee = int(np.argmax(sign * (np.linspace(force[0], force[near], near + 1) - force[: near + 1])))
    height = sign * (force[: near + 1] - np.median(force[knee : knee + max(5, near // 4)]))
    if height[:2].min() <= 8 * noise or not (height <= 2 * noise).any():
        return None
    count = int(np.argmax(height <= 2 * noise))
    # The lower part of the wall, clear of its rounded foot, says where the surface is.
    firm = np.flatnonzero((height[:count] > height[0] / 20) & (height[:count] < height[0] / 3))
    firm = firm if firm.size > 3 else np.arange(max(2, int(np.argmax(height < height[0] / 10))))
    slope, intercept = np.polyfit(height[firm], extension[firm], 1) if np.ptp(height[firm]) else (0, extension[0])
    typical = np.ptp(extension) / max(np.ptp(force[count:]), 1e-300)
    # A chain that starts near zero force also rises to that level, but gently. A wall is far steeper than the pull.
    # Noise flattens the fitted line, so the wall's whole width is judged too, which a rounded foot may triple.
    width = (extension[count] - extension[0]) / height[0]
    if abs(slope) > typical / 5 or width > 3 * typical / 5 or height[0] < 0.05 * np.ptp(force):
        return None
    return Contact(count, float(intercept), sign)


@dataclass(frozen=True)
class Drop:
    """The force peaks at the point `peak`, and has finished falling at the point `end`."""

    peak: int
    end: int
    extension: float
    force: float


def _local_noise(force: Array) -> Array:
    """How many times noisier than the whole curve each point's neighbours are. Noise in the extension does that."""
    roughness = np.abs(np.diff(force, 2))
    local = median_filter(roughness, min(15, roughness.size), mode="reflect")
    return np.pad(np.maximum(local / max(np.median(roughness), 1e-300) / 1.5, 1), 1, mode="edge")


def _falls(force: Array, width: int, noisier: Array) -> Array:
    """After each point, the fall between the levels of two windows, over the least that would be believed."""
    middle = uniform_filter1d(median_filter(force, 3, mode="mirror"), width - 2, mode="reflect")
    index = np.arange(force.size - 1)
    before, after = (
        middle[np.maximum(index - width // 2, 0)],
        middle[np.minimum(index + 1 + width // 2, force.size - 1)],
    )
    # The noise is measured at this width, so that correlated noise is not taken for drops. Each phase counts.
    curvature = middle[2 * width :] - 2 * middle[width:-width] + middle[: -2 * width]
    noise = max(_MAD * float(np.median(np.abs(curvature))) / math.sqrt(3), scatter(force) * math.sqrt(2 / width))
    lowest = np.quantile(middle, 0.05)
    least = np.maximum(_LEAST_DROP * np.ptp(middle), _LEAST_SHARE_LOST * (before - lowest))
    return (before - after) / np.maximum(_DROP_SIGMAS * noise * np.maximum(noisier[:-1], noisier[1:]), least)


def drops(extension: Array, force: Array) -> list[Drop]:
    """Where a pulling force falls and stays down: a rupture, an unfolding, or the end of an adhesion."""
    if force.size < 12 or not np.ptp(force):
        return []
    noisier, found = _local_noise(force), []
    taken = np.zeros(force.size, dtype=bool)
    width = 3
    while width == 3 or width <= force.size / 20:
        strength = _falls(force, width, noisier)
        for n in np.flatnonzero(strength > 1)[np.argsort(-strength[strength > 1])]:
            start, stop = max(n + 1 - width, 0), min(n + 1 + width, force.size)
            if not taken[start:stop].any():
                found.append(drop := _located(extension, force, start, stop, width))
                taken[min(start, drop.peak) : max(stop, drop.end)] = True
        width = 2 * width + 1
    return sorted(found, key=lambda drop: drop.peak)


def _located(extension: Array, force: Array, start: int, stop: int, width: int) -> Drop:
    """The drop inside a window: where a step fits best, widened over the points that are still falling."""
    window = force[start:stop]
    count = np.arange(1, window.size)
    excess = np.cumsum(window - window.mean())[:-1]
    peak = start + int(np.argmax(excess / np.sqrt(count * (window.size - count))))
    end, noise = peak + 1, scatter(force)
    while (earlier := force[max(peak - 3, 0) : peak]).size and earlier.max() > force[peak] + 3 * noise:
        peak -= 1
    while end + 1 < force.size and force[end + 1] < force[end] - 2 * noise:
        end += 1
    return Drop(int(peak), int(end), float(extension[peak]), float(force[peak]))


def is_flat(extension: Array, force: Array, scale: float) -> bool:
    """Whether the force fails to rise beyond its noise, or beyond a slight share of `scale`, as a baseline does."""
    if force.size < 5:
        return True
    ends = max(2, force.size // 5)
    rise = float(np.median(force[-ends:]) - np.median(force[:ends]))
    last = float(np.median(force[-3:]) - np.median(force))
    noise = scatter(force)
    return rise < max(4 * noise * math.sqrt(3 / ends), 0.04 * scale) and last < max(4 * noise, 0.04 * scale)
