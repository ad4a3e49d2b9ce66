"""What evaluators do, stated once for every back end. `program.py` describes the language."""
