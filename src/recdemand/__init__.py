"""Recreation demand models."""
