"""Courty's comparisons of adapted meshes."""
