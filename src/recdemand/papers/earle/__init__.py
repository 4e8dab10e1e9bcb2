"""Earle and Kim (2024): the cost of beach closures, on a generated season of the paper's size."""
