"""A generated survey and instrument sources, in the archive's layouts, with known true parameters."""
