"""Cheap stand-ins for the truth: corrections and the learned discrepancy."""
