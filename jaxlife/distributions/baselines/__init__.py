"""The laws at the leaves of a family. Each is written for u = log z, where z = x / scale."""
