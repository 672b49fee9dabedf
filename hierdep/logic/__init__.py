"""Boolean structure: formulas, decision diagrams and cut sets. Knows nothing of projects or of time."""
