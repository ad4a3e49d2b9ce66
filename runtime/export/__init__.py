"""From one rigid-link calculation to a standalone evaluator."""
