"""Panel causal inference inside the travel cost model (Earle and Kim 2024)."""
