"""The symbols that every derivation shares. All are nondimensional."""

import sympy as sp

eta = sp.Symbol("eta", positive=True)  # force, βfℓ
kappa = sp.Symbol("kappa", positive=True)  # link stiffness, βu″(1)
n_links = sp.Symbol("N", positive=True, integer=True)

stretch = sp.Symbol("stretch", positive=True)  # λ, a link's length over its rest length
cosine = sp.Symbol("c", real=True)  # of the angle between a link and the force
load = sp.Symbol("x", real=True)  # η c, the force along a link

theta = sp.Symbol("theta", real=True)  # angle between consecutive link vectors
phi = sp.Symbol("phi", real=True)  # torsion; trans is 0

i, j = sp.symbols("i j", integer=True, positive=True)
stretches = sp.IndexedBase("lambda", positive=True)
cosines = sp.IndexedBase("c", real=True)
