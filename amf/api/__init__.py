"""The two functions that `import amf` offers."""
