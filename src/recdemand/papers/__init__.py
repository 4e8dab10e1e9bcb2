"""File layouts, designs, printed values and exhibits, one subpackage a paper."""
