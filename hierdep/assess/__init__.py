"""Figures, verdicts, verification and studies."""
