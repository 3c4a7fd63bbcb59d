"""What the model says of a design: predictions, sensitivities, a fit's errors and statistics."""
