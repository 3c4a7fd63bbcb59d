"""The files that solvers read and write."""
