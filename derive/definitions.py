"""Π, U₁, Z₀ and Z: the definitions from which everything else is derived."""

from dataclasses import dataclass

import sympy as sp

from . import potentials
from .symbols import cosine, cosines, eta, i, kappa, n_links, stretch, stretches

angular_energy = sp.Symbol("U_0", real=True)  # any function of the directions, constraints included
directions = sp.Symbol("Omega")  # all the polar and azimuthal angles, with their measure
all_stretches = sp.Symbol("lambda")


def _of_link(expression: sp.Expr) -> sp.Expr:
    return expression.subs({stretch: stretches[i], cosine: cosines[i]})


@dataclass(frozen=True)
class Definitions:
    """One link's energy, the work that the force does on it, and the Jacobian of its length.

    Pass changed definitions to any derivation, or to the generator, to follow the change through.
    """

    link_energy: sp.Expr = potentials.LINKS["Harmonic"].subs(potentials.stiffness, kappa)  # noqa: RUF009
    work: sp.Expr = eta * stretch * cosine
    jacobian: sp.Expr = stretch**2

    @property
    def stretching_energy(self) -> sp.Expr:
        """βU₁, the sum of the link energies."""
        return sp.Sum(_of_link(self.link_energy), (i, 1, n_links))

    @property
    def total_energy(self) -> sp.Expr:
        """βΠ = βU₀ + βU₁ − the work of the force."""
        return angular_energy + self.stretching_energy - sp.Sum(_of_link(self.work), (i, 1, n_links))

    @property
    def reference_partition_function(self) -> sp.Expr:
        """Z₀(η, λ): the chain with its link lengths held fixed."""
        measure = sp.Product(_of_link(self.jacobian), (i, 1, n_links))
        return sp.Integral(measure * sp.exp(self.stretching_energy - self.total_energy), directions)

    @property
    def partition_function(self) -> sp.Expr:
        """Z(η) = ∫ Z₀(η, λ) exp(−βU₁) dλ."""
        weighted = self.reference_partition_function * sp.exp(-self.stretching_energy)
        return sp.Integral(weighted, (all_stretches, 0, sp.oo))

    @property
    def link_factor(self) -> sp.Expr:
        """One link's factor in the integrand of Z₀, which is exp(−βU₀) times a product of these."""
        integrand = self.reference_partition_function.function.subs(angular_energy, 0)
        one_link = integrand.replace(lambda node: isinstance(node, sp.Sum | sp.Product), lambda node: node.function)
        return one_link.subs({stretches[i]: stretch, cosines[i]: cosine})


PAPER = Definitions()
