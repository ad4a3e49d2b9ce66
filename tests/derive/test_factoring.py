import pytest
import sympy as sp
from sympy.core.random import seed
from sympy.polys import factortools

from polystretch.derive import eta, kappa, stretch


def test_factors_that_show_only_at_small_points_are_not_pursued(monkeypatch):
    monkeypatch.setattr(factortools, "dmp_zz_wang_hensel_lifting", lambda *_: pytest.fail("it lifts false factors"))
    irreducible = sp.Poly(stretch**2 - 1 + (eta**3 - eta) * (kappa**3 - kappa), stretch, eta, kappa)
    for draw in range(50):
        seed(draw)
        assert irreducible.factor_list() == (1, [(irreducible, 1)])
