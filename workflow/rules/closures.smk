"""Earle and Kim (2024)."""
