"""The compressible flow core: Euler and RANS, on triangles and quadrilaterals."""
