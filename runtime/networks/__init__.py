"""Rubber and gels: networks of chains that deform affinely."""
