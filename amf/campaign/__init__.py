"""The campaign file, and the wiring of problem, gateway and strategy."""
