"""What release e95526b promised. Fixtures are added to, and never made again by later code."""
