"""What makes the generated parts of the manual in `docs/`."""
