"""Variables and their scaling; the objective and constraints over named outputs."""
