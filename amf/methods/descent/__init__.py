"""Line-search methods for many variables: multilevel descent, and one-shot."""
