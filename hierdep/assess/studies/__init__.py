"""What drives a result: importance, sensitivity, sweeps and uncertainty."""
