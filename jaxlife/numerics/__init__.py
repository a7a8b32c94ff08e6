"""Log-space arithmetic, derivatives, special functions, quadrature and roots."""
