"""The vocabulary of the results cube: its variables, the status of a cell, and the search over μ."""
