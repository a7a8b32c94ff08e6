"""The estimators. `table` lists them by name."""
