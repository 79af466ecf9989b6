"""What all parts say about the results cube: its axes, its variables, the search over μ, and intervals."""
