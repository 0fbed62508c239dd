"""The basis of all compiled kernels: Numba's set-up, exp and log, and graphs of stages.

Kernels work on tiles of shape (rows, points), C-contiguous, with the inner loop over points so
that it vectorises. A point's value never depends on its place in a tile. Of the other modules of
qmcstudy, this package imports only `errors`.
"""
