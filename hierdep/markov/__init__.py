"""Numerics on bare chains. Knows nothing of projects, units or files."""
