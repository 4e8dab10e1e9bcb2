"""English et al. (2018)."""
