"""What every model shares: errors, checks, time, forcing, formulas, results and states."""
