"""The search for each sample's optimum, and the verdict on what it finds."""
