"""`python -m polystretch`."""

from .cli import main

main()
