"""How one link follows another.

A link's frame has z along the link, and the link before it in the half-plane y = 0, x < 0. The next frame is
reached by turning about z through π + φ (so trans is φ = 0) and then about y through the joint angle θ.
"""

import sympy as sp

x, y, z = sp.symbols("x y z", real=True)
cos_theta, sin_theta, cos_phi, sin_phi = sp.symbols("cos_theta sin_theta cos_phi sin_phi", real=True)
cos_heading, sin_heading = sp.symbols("cos_heading sin_heading", real=True)


def _turn(rotation: sp.Lambda, cos: sp.Expr, sin: sp.Expr) -> sp.Matrix:
    angle = sp.Dummy()
    return rotation(angle).subs({sp.cos(angle): cos, sp.sin(angle): sin})


def next_frame() -> sp.Matrix:
    """The next link's axes, as columns, in this link's frame."""
    twist = sp.rot_ccw_axis3(sp.pi) * _turn(sp.rot_ccw_axis3, cos_phi, sin_phi)
    return twist * _turn(sp.rot_ccw_axis2, cos_theta, sin_theta)


def in_next_frame() -> sp.Matrix:
    """A fixed vector, (x, y, z) in this link's frame, as the next link sees it."""
    return next_frame().T * sp.Matrix([x, y, z])


def laboratory_frame() -> sp.Matrix:
    """The axes, as columns, of a link that sees the force at (x, 0, z) and has a heading about the force."""
    return _turn(sp.rot_ccw_axis3, -cos_heading, -sin_heading) * _turn(sp.rot_ccw_axis2, z, -x)


def first_frame() -> sp.Matrix:
    """The same for a link that sees the force at the azimuth φ, which matters once there are torsions."""
    return laboratory_frame() * _turn(sp.rot_ccw_axis3, cos_phi, -sin_phi)


def next_link() -> sp.Matrix:
    """The next link's direction in the laboratory, where the joint has no torsion to remember."""
    return laboratory_frame() * next_frame()[:, 2]
