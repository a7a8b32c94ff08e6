"""Laws that are made from a base with cdf G."""
