"""Physical units, measured curves and least-squares fits."""
