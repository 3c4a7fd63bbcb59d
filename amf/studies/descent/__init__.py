"""Courty's and Beux's comparisons of methods for many variables."""
