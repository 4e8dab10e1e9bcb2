"""Methods built on the choice model, each usable on any data."""
