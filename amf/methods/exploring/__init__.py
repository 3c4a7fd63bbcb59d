"""Trade-offs and several optima, each as a sequence of local searches that share their runs."""
