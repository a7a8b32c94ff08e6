"""What the data say without a model: survival curves, incidences and the total time on test."""
