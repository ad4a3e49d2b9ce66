"""From a recording to the points that are fitted: its signs, its zero, a sweep, a range, and its branches."""

import math
import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array, Indices
from . import features
from .features import Mask

BASELINE = -1  # the branch of the points that follow the last rupture
MOST_BRANCHES = 60
_FEWEST_IN_BRANCH = 6
# A peak this near the surface, in nm and as a share of the last rupture's distance, is the tip's own adhesion.
_ADHESION_REACH, _ADHESION_SHARE = 20.0, 0.1
_OUTWARD = {"retract": True, "stretch": True, "approach": False, "relax": False}


@dataclass(frozen=True)
class Choices:
    """What the user asked for, in nm and pN. An `offset` of None was not given, or is to be fitted."""

    offset: float | None
    offset_is_fitted: bool
    force_offset: float | None
    instrument_stiffness: float | None
    sweep: Any
    limits: dict[str, float]


@dataclass
class Recording:
    """Every point, in the order recorded, as a positive pull. `kept` marks those to fit.

    `offset` has been subtracted from the extensions. `runs` hold each sweep's points by rising extension.
    """

    extension: Array
    force: Array
    kept: Mask
    notes: list[str]
    offset: float = 0.0
    slack_force: float = 0.0  # the reading at which the instrument is taken to be undeflected
    runs: list[Indices] = field(default_factory=list)
    in_sweeps: bool = True
    offset_is_open: bool = False  # none was given or is fitted, and no surface has been found
    surface_force: float | None = None  # the reading at which a surface gave the zero of extension

    def kept_runs(self) -> list[Indices]:
        """The sweeps' points that are to be fitted, the chief sweep first."""
        return [kept for run in self.runs if (kept := run[self.kept[run]]).size]

    def ramps(self, branch: Indices) -> list[Indices]:
        """The unbroken stretches of one sweep and one branch. They and `branch` count the points that are kept."""
        places, found = np.cumsum(self.kept) - 1, []
        for run in self.kept_runs() if self.in_sweeps else ():
            breaks = (np.abs(np.diff(run)) > 1) | (np.diff(branch[places[run]]) != 0)
            found += np.split(places[run], 1 + np.flatnonzero(breaks))
        return found

    def leave_out(self, points: Mask, which: str) -> None:
        """Drop these points, with a note."""
        if count := int((points & self.kept).sum()):
            self.kept = self.kept & ~points
            self.notes.append(f"{count} point{'s' * (count > 1)} {which} {'were' if count > 1 else 'was'} left out")


def _rises_to_the_left(x: Array, f: Array, times: float = 1) -> bool:
    """Whether the force is `times` further from its usual level at the shortest extensions than at the longest."""
    ends = np.abs(features.smoothed(f[np.argsort(x)])[[1, -2]] - np.median(f)) if x.size > 3 else (0, 0)
    return bool(ends[0] > times * ends[1])


def _place_zero(data: Recording, offset: float | None) -> None:
    """The offset comes before the extension's sign is judged, so that it can lift a stage's negative readings."""
    x = data.extension
    if offset is None:
        backwards = -x.min() > x.max() and _rises_to_the_left(x, data.force)
    elif offset > 0 and -x.min() > x.max():  # a size, such as a bead's, in a recording that runs negative
        backwards = True
    else:
        x, data.offset, offset = x - offset, offset, 0.0
        backwards = -x.min() > x.max()
        if backwards and data.offset and not _rises_to_the_left(x, data.force):
            raise ValueError("the extension offset leaves the extensions negative; check its value and unit")
    if backwards:
        x = -x
        data.notes.append("the extension was recorded as negative, and its sign was turned")
    data.extension, data.offset = x - (offset or 0), data.offset + (offset or 0)
    if offset and data.extension.max() <= -data.extension.min():
        raise ValueError("the extension offset leaves the extensions negative; check its value and unit")


def _choose_sweep(data: Recording, choice: Any) -> None:
    if isinstance(choice, np.ndarray):  # the file's own labels
        data.leave_out(~choice, "outside the retract")
        data.runs = [np.flatnonzero(choice)]
        return
    found = features.sweeps(data.extension, data.force)
    if choice is not None:
        if isinstance(choice, numbers.Integral) and not isinstance(choice, bool) and int(choice) > 0:
            chosen = found[int(choice) - 1 : int(choice)]
        elif isinstance(choice, str) and choice in _OUTWARD:
            chosen = [sweep for sweep in found if sweep.outward == _OUTWARD[choice]]
        else:
            raise ValueError(f"sweep must be one of {', '.join(_OUTWARD)}, or a number from 1, not {choice!r:.40}")
        if not chosen:
            seen = ", ".join("outward" if sweep.outward else "inward" for sweep in found[:10])
            raise ValueError(
                f"there is no sweep {choice!r}; " + (f"its sweeps go {seen}" if found else "its points are in no order")
            )
        found, inside = chosen, np.zeros(data.kept.size, dtype=bool)
        inside[np.concatenate([sweep.rising for sweep in chosen])] = True
        data.leave_out(~inside, "of other sweeps")
    found.sort(key=lambda sweep: (not sweep.outward, -np.ptp(data.force[sweep.points])))
    data.runs, data.in_sweeps = (
        [sweep.rising for sweep in found] or [np.argsort(data.extension, kind="stable")],
        bool(found),
    )


def _direction(force: Array) -> float:
    """The sign of the force's greatest excursion from its first level, or 0 where it stays in its noise."""
    change = features.smoothed(force) - np.median(force[: max(1, force.size // 10)])
    greatest = change[np.abs(change).argmax()]
    return float(np.sign(greatest)) if abs(greatest) > 5 * features.scatter(force) or force.size < 12 else 0.0


def _runs_backwards(x: Array, f: Array) -> bool:
    """A retract that counts down, as a height does: a baseline first, then peaks, and a wall of the other sign last."""
    wall, other = features.contact(-x[::-1], f[::-1]), features.contact(x, f)
    if not wall or (other and abs(f[0] - np.median(f)) > abs(f[-1] - np.median(f))):
        return False
    level = np.median(f[: max(3, f.size // 20)])
    pull = -wall.sign * (features.smoothed(f[: -wall.count]) - level)[::-1]
    return bool(pull.max() > 8 * features.scatter(f) and pull.max() > -3 * pull.min() and abs(pull[0]) < pull.max() / 3)


def _orient(data: Recording) -> None:
    """Leave out the contact with a surface, and make the pull positive."""
    run = max(data.runs[:2], key=lambda run: np.ptp(data.force[run]) * (2 if run is data.runs[0] else 1))
    if data.offset_is_open and _runs_backwards(data.extension[run], data.force[run]):
        data.extension, run = -data.extension, run[::-1]
        data.runs = [each[::-1] for each in data.runs]
        data.notes.append("the extension was recorded as falling while the chain was pulled, and was turned")
    x, f = data.extension[run], data.force[run]
    wall = features.contact(x, f)
    pull = _direction(f[wall.count :]) if wall else 0.0
    if wall and not pull:  # nothing else: shown as a chain would be, so that the fit can say what it is
        data.extension, data.force = data.extension.max() + x.min() - data.extension, wall.sign * data.force
        data.runs = [each[::-1] for each in data.runs]
        return
    if wall and wall.sign != pull:
        data.leave_out(data.extension <= max(wall.position, x[: wall.count].max()), "in contact with the surface")
        if data.offset_is_open:
            data.offset_is_open, data.surface_force = False, pull * wall.level
            data.extension, data.offset = data.extension - wall.position, data.offset + wall.position
            data.notes.append(f"the extension is measured from the surface, at {wall.position:.4g} nm")
    else:
        # An adhesion peak at the very start is no guide to the level from which the pull sets out.
        trend = (x - x.mean()) @ f / np.linalg.norm(x - x.mean())
        lost_in_noise = abs(trend) < 5 * features.scatter(f)
        pull = _direction(f[wall.count :] if wall else f) or (1.0 if lost_in_noise else math.copysign(1, trend))
        if pull < 0 and features.peeling(x, f):
            pull = 1.0
        # Whatever the force's offset, a pull is steepest at its far end. A straight line has ends that are alike.
        if pull < 0 and -f.min() < f.max() and not features.drops(x, -f) and not _rises_to_the_left(-x, f, times=2):
            raise ValueError(
                "the force falls as the extension grows, so this is not a pull on a chain; if the extension counts "
                "down from the chain's anchor, give that reading as the extension offset"
            )
    if pull < 0:
        data.force = -data.force
        data.notes.append("the pull was recorded as a negative force, and its sign was turned")


def select(extension: Array, force: Array, choices: Choices) -> Recording:
    """The recording as a positive pull, with the points that the choices keep."""
    if extension.size < 2 or not np.ptp(extension) or not np.ptp(force):
        raise ValueError("the extension and the force must both vary, over two or more points")
    data = Recording(extension, force, np.ones(force.size, dtype=bool), [])
    data.offset_is_open = choices.offset is None and not choices.offset_is_fitted
    _place_zero(data, 0.0 if data.offset_is_open else choices.offset)
    _choose_sweep(data, choices.sweep)
    _orient(data)
    if choices.instrument_stiffness:
        guess = float(np.quantile(data.force[data.kept], 0.05))
        data.slack_force = next(each for each in (data.surface_force, choices.force_offset, guess) if each is not None)
        data.extension = data.extension - (data.force - data.slack_force) / choices.instrument_stiffness
    for name, limit in choices.limits.items():
        values, unit = (data.force, "pN") if name.endswith("force") else (data.extension, "nm")
        above, before = name.startswith("max"), values[data.kept]
        data.leave_out(values > limit if above else values < limit, f"{'above' if above else 'below'} {limit:g} {unit}")
        if before.size and not data.kept.any():
            raise ValueError(
                f"{name} (--{name.replace('_', '-')}) is {limit:g} {unit}, which leaves none of the points: they run "
                f"from {before.min():.4g} to {before.max():.4g} {unit}"
            )
    return data


@dataclass(frozen=True)
class Branches:
    """`labels` gives each point's branch, counted from 0. `ruptured` says of each branch whether it ends in a drop."""

    labels: Indices
    ruptured: list[bool]


def _only_drifts(x: Array, f: Array, rupture: features.Drop, whole: Array) -> bool:
    """Whether what follows the last drop ends far less steeply than the chain before it rose on the whole."""
    last = slice(-max(_FEWEST_IN_BRANCH, x.size // 3), None)
    secant = (rupture.force - np.quantile(whole, 0.05)) / rupture.extension
    return bool(np.ptp(x[last]) and np.polyfit(x[last], f[last], 1)[0] < secant / 4)


def split(data: Recording, with_baseline: bool) -> Branches:
    """Cut a sweep at its drops, and keep the parts that rise. The baseline is kept too, since it fixes the offset."""
    run, *others = data.kept_runs() or [np.empty(0, dtype=np.intp)]
    if others:
        raise ValueError(
            f"branches are found in one sweep, and {1 + len(others)} are chosen; choose it with "
            "--sweep and its number from 1, or retract"
        )
    x, f = data.extension[run], data.force[run]
    falls = features.drops(x, f)
    edges = zip([0, *(drop.end for drop in falls)], [*(drop.peak + 1 for drop in falls), run.size], strict=True)
    parts = [run[start:stop] for start, stop in edges]
    scale = float(np.ptp(features.smoothed(f))) if f.size else 0.0
    adhesion = min(_ADHESION_REACH, _ADHESION_SHARE * falls[-1].extension) if falls else -math.inf

    def rises(part: Indices) -> bool:
        return part.size >= _FEWEST_IN_BRANCH and not features.is_flat(data.extension[part], data.force[part], scale)

    stuck = [n < len(falls) and falls[n].extension < adhesion for n in range(len(parts))]
    rising = [n for n, part in enumerate(parts) if not stuck[n] and rises(part)]
    if falls and rising[-1:] == [len(falls)] and _only_drifts(x[falls[-1].end :], f[falls[-1].end :], falls[-1], f):
        rising.pop()
    if not rising:
        raise ValueError("no part of the curve rises as a stretched chain does, so there is no branch to fit")
    if len(rising) > MOST_BRANCHES:
        raise ValueError(f"the curve has {len(rising)} branches, above the limit of {MOST_BRANCHES}; fit a part of it")
    labels, used = np.full(data.kept.size, BASELINE), np.zeros(data.kept.size, dtype=bool)
    for label, n in enumerate(rising):
        labels[parts[n]], used[parts[n]] = label, True
    level = np.quantile(f, 0.25) + 3 * features.scatter(f)
    if (
        with_baseline
        and rising[-1] < len(parts) - 1
        and parts[-1].size >= 3
        and np.median(data.force[parts[-1][:50]]) < level + scale / 10
    ):
        used[parts[-1][: max(int(used.sum()), 50)]] = True  # more of it would outweigh the branches
    near = np.zeros(data.kept.size, dtype=bool)
    near[run[: falls[sum(stuck) - 1].end if any(stuck) else 0]] = True
    data.leave_out(near, "in adhesion peaks at the surface")
    data.leave_out(~used, "on no rising branch")
    return Branches(labels, [n < len(falls) for n in rising])
