"""The map from a vector of coordinates to each row's distribution."""
