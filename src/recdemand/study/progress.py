"""Telling the user what a study is doing."""

import sys


def step(message: str) -> None:
    """Announce a step, such as 'Reading trips.csv'. Standard output is kept for the findings."""
    print(f"{message} ...", file=sys.stderr, flush=True)
