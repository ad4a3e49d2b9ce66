"""Keep SymPy's factoring in several variables from stalling by chance.

Wang's algorithm guesses the number of factors at a few random points, at first with coordinates −1, 0 and 1 only. A
formula of physics often splits at all of those, and SymPy's three points may then send it after false factors, with no
bound on the work. More points change no result. The setting is the whole process's, since `simplify`, `solve` and
`integrate` factor too.
"""

from sympy.polys import polyconfig

_SETTING, _POINTS = "EEZ_NUMBER_OF_CONFIGS", 16


def factor_at_more_points() -> None:
    """Raise SymPy's number of trial points, unless the user has asked for still more."""
    polyconfig.setup(_SETTING, max(_POINTS, polyconfig.query(_SETTING) or 0))
