"""Joints and links: frozen values that check their arguments."""
