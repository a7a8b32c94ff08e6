"""Moments, entropies and the other properties of any distribution, by one quadrature."""
