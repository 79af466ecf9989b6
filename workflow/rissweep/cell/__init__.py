"""One cell of the cube: call its method on its channel, check the design, and score it.

`solving` does that, for a sweep's workers and for `replay` and `map` alike. `own_designs` holds the checks on a
user's design, and `upstream` the learning and training that cells share.
"""
