"""The Monte Carlo experiments of Sections 3 and 4."""
