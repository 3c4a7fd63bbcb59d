"""The bundled solvers' executables. The manager reads each one's REVISION and OUTPUTS as text."""

import atexit
import gc
import os

# A wrapper is one run on one core, and BLAS takes longer to start its threads than it would save.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Nor is it worth searching NumPy's modules for garbage on the way out.
atexit.register(gc.freeze)
