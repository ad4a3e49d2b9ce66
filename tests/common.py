"""Models and helpers that many tests share."""

import importlib.util
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import polystretch as ps

ROOT = Path(__file__).parents[1]
SYNTHETIC = ROOT / "docs/examples/synthetic-dna.csv"

CARBON, GAUCHE = math.radians(68), math.radians(120)
FJC = ps.FreelyJointed()
FRC = ps.FreelyRotating(math.radians(60))
WLC = ps.WormLike(10)
HINDERED = ps.HinderedRotation(CARBON, "1.5*(1 - cos(phi)) + (1 - cos(3*phi))")
POLYETHYLENE = ps.RotationalIsomeric(
    CARBON, [0, GAUCHE, -GAUCHE], [[1, 0.54, 0.54], [1, 0.54, 0.04752], [1, 0.04752, 0.54]]
)
FIVE_MODELS = [FJC, FRC, WLC, HINDERED, POLYETHYLENE]
# No mirror symmetry and an unsymmetric table, so a wrong sign or a transpose shows.
CHIRAL = ps.RotationalIsomeric(1.2, [0.3, 2.0, -1.7], [[1, 0.8, 0.2], [0.3, 0, 0.9], [1.5, 0.1, 0.4]])


def name_of(value):
    return type(value).__name__ if isinstance(value, ps.models.joints.Joint | ps.models.links.Link) else None


def need(name):
    """A program on the path, or a module. Its absence skips the test, except in CI."""
    if not (shutil.which(name) or importlib.util.find_spec(name)):
        (pytest.fail if os.environ.get("POLYSTRETCH_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")


def start_interruptible(arguments, **options):
    """Python with these arguments, as a process that hears an interrupt.

    A test run that was started in the background ignores interrupts, and so would its children. The child resets the
    signal itself, since `preexec_fn` would fork this process, which is unsafe once JAX has started its threads.
    """
    reset = "import os, signal, sys; signal.signal(signal.SIGINT, signal.SIG_DFL); os.execv(sys.argv[1], sys.argv[1:])"
    return subprocess.Popen([sys.executable, "-c", reset, sys.executable, *arguments], **options)


def load(path):
    spec = importlib.util.spec_from_file_location(Path(path).stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
