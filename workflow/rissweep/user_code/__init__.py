"""A user's own functions: finding them, telling when they change, and calling them on a worker."""
