"""What every law is made of: levels, parameters, the tree of layers, and its evaluation."""
