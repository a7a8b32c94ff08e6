"""What a fit with a random effect says of each of its groups."""
