"""What runs on a worker: solving a task's cells in a child process, so that no cell can harm another.

Dask calls `entry.run_task` on one of its threads. `supervise` borrows a solver process (`process`, started by
`hosts`) and watches it, while the process (`child`) solves the cells (`cells`) into shared memory (`table`). So a
cell that hangs or crashes, even in compiled code, is known exactly, and the cells before it are kept.
"""
