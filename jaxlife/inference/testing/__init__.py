"""Tests of fit, likelihood-ratio tests and the choice between families."""
