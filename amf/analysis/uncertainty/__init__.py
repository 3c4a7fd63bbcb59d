"""Statistics of a design over its uncertain inputs, by sampling the model."""
