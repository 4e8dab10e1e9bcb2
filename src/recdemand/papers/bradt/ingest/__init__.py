"""Readers of the raw inputs, one module a source. Each returns frames, and notes on what it did."""
