"""Numba kernels of explo2-sparse: arrays in, arrays out. Not a public API.

Every kernel releases the GIL and does one slice of a job. `explo2_sparse.threads` spreads the
slices over threads, so Python regains control between them. Nothing here checks its input.
"""

from . import notice

notice.register()
