"""Airfoils: shapes, meshes, and their analysis by the flow solvers."""
