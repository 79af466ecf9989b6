"""One cell of the cube: call its method on its channel, check the design, and score it.

`solving` does that, for a sweep's workers and for `replay` and `map` alike. `realization` is the channel as the
method meets it, `own_designs` and `own_scores` hold the checks on what a user's functions return,
and `upstream` the learning and training that cells share.
"""
