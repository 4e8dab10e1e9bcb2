"""Timmins and Murdock (2007) on a generated survey: its design, Monte Carlo and exhibits."""
