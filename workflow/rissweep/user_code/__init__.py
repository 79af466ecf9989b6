"""A user's own functions: finding them, telling when they change, and calling them on a worker.

`functions` is the way in. `roles` says what a function is given, and `calls` calls it. `modules` finds the files behind
it, and `importing` imports exactly their text. `text_hash` hashes that text, and `live_hash` the objects in memory.
"""
