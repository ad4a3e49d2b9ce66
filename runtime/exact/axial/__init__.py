"""Joints without torsion, where the state is the cosine of one link to the force."""
