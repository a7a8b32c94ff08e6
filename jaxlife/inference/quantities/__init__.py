"""Functions of a distribution, with their derivatives and their ranges."""
