"""Random samples: simulated life tests, and resamples of real ones."""
