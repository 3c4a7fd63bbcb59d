"""Optimise an expensive simulation with few runs of it, by correcting a cheap one."""
