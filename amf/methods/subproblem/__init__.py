"""The least of a model in a box: a scaled, elastic program, with its kinks and grids."""
