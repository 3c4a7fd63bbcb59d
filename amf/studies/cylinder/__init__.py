"""Bergmann's chapter 7: a POD model in a trust region, on the rotating cylinder."""
