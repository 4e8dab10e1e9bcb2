"""Bradt (2024), "Hotelling Meets Wright"."""
