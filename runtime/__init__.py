"""The statistical mechanics of a stretched polymer chain whose links stretch too."""

from .chain import Chain
from .models.joints import (
    CustomJoint,
    FreelyJointed,
    FreelyRotating,
    HinderedRotation,
    RotationalIsomeric,
    WormLike,
)
from .models.links import CustomLink, Harmonic, LennardJones, LogSquared, Morse, Rigid
from .trust import AccuracyWarning
