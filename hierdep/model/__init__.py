"""What the user wrote: quantities, expressions, blocks, nodes and the project."""
