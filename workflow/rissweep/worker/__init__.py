"""What runs on a worker.

A Dask thread hands each task to a solver process of its own (`process`, `child`) and watches it
(`supervise`). So a cell that hangs or crashes, even in compiled code, is known exactly and harms no other.
"""
