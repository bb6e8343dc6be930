"""Operators, thresholded matrices, preconditioners, conjugate gradients and Schur updates."""
