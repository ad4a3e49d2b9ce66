"""The results as Buche, Grasinger and Mulderrig print them. They serve as the expected side of proofs alone."""

import sympy as sp

from .averages import Average
from .symbols import cosines, eta, i, j, kappa, n_links

_links, _others = (i, 1, n_links), (j, 1, n_links)
_c, _c2 = Average(cosines[i], eta), Average(cosines[i] ** 2, eta)
_coth = sp.coth(eta)

_gamma_0 = sp.Sum(Average(cosines[j], eta), _others) / n_links
_gamma_0_prime = sp.Sum(Average(cosines[i] * cosines[j], eta), _links, _others) / n_links - n_links * _gamma_0**2
_a = (1 - n_links * eta * _gamma_0 / 2) * _c2
_b = eta / 2 * sp.Sum(Average(cosines[i] ** 2 * cosines[j], eta), _others)
_g = eta / n_links * sp.Sum(_a + _b, _links)
_langevin = _coth - 1 / eta

PRINTED: dict[str, sp.Expr] = {
    "second derivative": 2 + 4 * eta * _c + eta**2 * _c2,
    "h": n_links + 2 * n_links * eta * _gamma_0 + eta**2 / 2 * sp.Sum(_c2, _links),
    "gamma_0_prime": _gamma_0_prime,
    "a": _a,
    "b": _b,
    "g": _g,
    "gamma": _gamma_0 + (2 * _gamma_0 + 2 * eta * _gamma_0_prime + _g) / kappa,
    "fjc gamma_0": _langevin,
    "fjc gamma_0_prime": eta**-2 - sp.csch(eta) ** 2,
    "fjc cos2": 1 - 2 / eta * _coth + 2 / eta**2,
    "fjc cos3": _coth - 3 / eta + 6 / eta**2 * _coth - 6 / eta**3,
    "efjc gamma": _langevin + eta / kappa * (2 - _langevin * _coth),
}
