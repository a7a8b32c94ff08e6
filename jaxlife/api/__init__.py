"""The entry points and their result objects."""
