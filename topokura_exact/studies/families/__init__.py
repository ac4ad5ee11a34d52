"""What checks and tables share: the members of a family, their quantities, and formulas for them."""
