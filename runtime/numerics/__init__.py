"""Numerical methods that know no physics: tables, quadrature, power series, roots, harmonics and BLAS threads."""
