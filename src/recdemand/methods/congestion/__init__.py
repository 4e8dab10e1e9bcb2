"""Congestion in a sorting equilibrium (Timmins and Murdock 2007)."""
