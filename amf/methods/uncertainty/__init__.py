"""Spend runs on the statistics of one design, or on the design whose statistics are best."""
