"""The likelihood, the search and its verdict, and the other estimators."""
