"""From a solver that works at single forces to curves: exact, asymptotic and high-force."""
