"""Timmins and Murdock (2007)."""
