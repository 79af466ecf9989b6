"""What a config asks to be solved, and how that is cut into tasks.

A cell is one method on one realization of the channel, at one value of every axis. The axes fall into two groups:
a *scenario* is a combination of those that change the channel, and a *setup* one of the others (method, power
and solver options), so that all setups of a scenario share its draws.

    recipe    for any point of the axes: what draws its channel, and what solves it
    grid      numbers the scenarios and the setups, and packs cells into a `batch` for a worker
    cube      finds the solves that a store still lacks
    checks    refuses what only the user's functions can show to be wrong; memory: what would not fit

Solver processes import this package, so this file imports nothing.
"""
