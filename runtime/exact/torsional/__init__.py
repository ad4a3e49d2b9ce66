"""Joints with torsion, where the state is the direction of the force in the frame of one link."""
