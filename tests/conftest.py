import os

# Before NumPy loads. The suite has a process on each core, where BLAS threads that spin slow it manyfold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
