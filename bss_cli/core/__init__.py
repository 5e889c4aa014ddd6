"""What every layer shares: array types, errors, limits, settings and the numerical floors."""
