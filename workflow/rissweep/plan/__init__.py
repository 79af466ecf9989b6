"""What there is to solve, and how it is cut into tasks. Solver processes import this: keep it light."""
