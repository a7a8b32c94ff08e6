"""How families relate: which is nested in which, and what each tends to at an edge."""
