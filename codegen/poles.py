"""Whether a logarithm in ln Z may cease to be real. Its derivatives would go on, finite and meaningless."""

from itertools import pairwise

import mpmath as mp
import numpy as np
import sympy as sp

from polystretch.derive.symbols import eta, kappa

from .intake import ClosedForm
from .measuring import DIGITS, in_mpmath
from .regular import Bessel, regular

_FORCES = np.geomspace(1e-2, 1e6, 81)
_STIFFNESSES = (1e-15, 1e-2, 1.0, 1e2, 1e18)  # the range that an evaluator takes


def _is_of_one_sign(logarithm: sp.Expr) -> bool:
    """By its form, as for a sum of positive weights times sinh(x)/x."""
    insides = [node.args[0] for node in regular(logarithm).atoms(sp.log) if node.has(eta)]
    plain = [inside.replace(Bessel, lambda *_: sp.Dummy(positive=True)) for inside in insides]
    return all(inside.is_nonnegative or inside.is_nonpositive for inside in plain)


def _grows(inside: sp.Expr) -> bool:
    """By a scan, as a partition function does. No scan spans a parameter other than κ, or a polynomial's roots."""
    if not inside.free_symbols <= {eta, kappa} or inside.is_rational_function(eta) or inside.has(sp.sin, sp.cos):
        return False
    function = in_mpmath((kappa, eta), inside)
    with mp.workdps(DIGITS):
        for stiffness in _STIFFNESSES if inside.has(kappa) else _STIFFNESSES[:1]:
            values = (function(mp.mpf(stiffness), mp.mpf(force)) for force in _FORCES)
            try:
                if not all(a and not mp.im(b / a) and mp.re(b / a) >= 1 for a, b in pairwise(values)):
                    return False
            except (ArithmeticError, mp.libmp.NoConvergence):
                return False
    return True


def may_have_pole(form: ClosedForm) -> bool:
    """Whether the evaluator should test the sign of what its logarithms hold."""
    logarithms = [node for node in form.log_z.atoms(sp.log) if node.has(eta)]
    return not all(_is_of_one_sign(node) or _grows(node.args[0]) for node in logarithms)
