"""Whether a chain's end-to-end distance has a density, and the range of γ outside which that is 0."""

import math

from ..models.joints import RotationalIsomeric
from ..models.links import Extensible
from .problem import Problem


def why_no_density(problem: Problem) -> str | None:
    """The reason, where the distance takes only separate values."""
    if isinstance(problem.link, Extensible):
        return None
    if problem.n_links == 1:
        return "one rigid link has only one length"
    if problem.joint.fixed_angle in (0, math.pi):
        return "a rod of rigid links has only one length"
    if problem.joint.fixed_angle is not None and problem.n_links == 2:
        return "two rigid links at a fixed angle have only one length"
    if isinstance(problem.joint, RotationalIsomeric):
        return "rigid isomers have only separate lengths, one for each conformation"
    return None


def span(problem: Problem) -> tuple[float, float]:
    """The least and the greatest γ. They are only bounds for isomers, and the least for links that vary in length."""
    (shortest, longest), count, angle = problem.stretch_range, problem.n_links, problem.joint.fixed_angle
    if count == 1 or angle == 0:
        return shortest, longest
    if angle is None:
        return 0.0, longest
    # No chain is longer than a flat zigzag. At an obtuse angle, it may gain by shrinking every second link.
    half, odd, even = angle / 2, (count + 1) // 2, count // 2
    zigzags = [(odd * longest, even * length) for length in (shortest, longest)]
    high = max(math.hypot((a + b) * math.cos(half), (a - b) * math.sin(half)) for a, b in zigzags)
    # Nor is any shorter than a flat arc, until that closes. Near π, an odd number of links fan out in the same way.
    arc = abs(math.sin(count * half) / math.sin(half)) / count
    if shortest == longest:
        is_open = count * angle < 2 * math.pi or (count % 2 and count * (math.pi - angle) < math.pi)
    else:
        is_open = (count - 1) * angle <= math.pi / 2  # so that no link points back along another
    return shortest * arc * bool(is_open), high / count if longest < math.inf else math.inf
