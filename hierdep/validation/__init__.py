"""Evidence for the tool itself: cases with known answers, and the command that runs them."""
