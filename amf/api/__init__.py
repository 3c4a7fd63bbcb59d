"""What `import amf` offers."""
