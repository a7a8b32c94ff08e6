"""From the columns that have roles to the arrays of a sample."""
