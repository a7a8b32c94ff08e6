"""The bootstrap, and the intervals that its resamples give."""
