"""The trust-region loop and the strategies. They see arrays, never files or processes."""
