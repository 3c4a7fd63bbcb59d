"""What one would do without AMF."""
