"""Laws of several named parts: mixtures and competing risks."""
