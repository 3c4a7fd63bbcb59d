"""Physics and geometry. Nothing here knows of optimisation."""
