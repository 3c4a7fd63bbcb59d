"""Unsteady flow round a cylinder that rotates to and fro, and a reduced model of it."""
