"""Value at Risk and Expected Shortfall from daily prices."""
