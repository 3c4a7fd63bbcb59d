"""`step`: the design that the model likes best, and those that would teach it most."""
