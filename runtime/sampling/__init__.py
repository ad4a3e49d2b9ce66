"""Monte Carlo: importance sampling with exact weights, in blocks that can be drawn anywhere."""
