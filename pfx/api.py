"""What `import pfx` offers."""
