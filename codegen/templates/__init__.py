"""Jinja2 templates, one for each kind of generated module."""
