"""Courty's tables for the sonic boom of a wing."""
