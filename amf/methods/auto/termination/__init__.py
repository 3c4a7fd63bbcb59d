"""What may still be gained beyond the step, and which gains count: all that `assess` goes by."""
