"""`assess`: what is left to gain, and whether that is worth a run."""
