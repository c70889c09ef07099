"""Following the load within the month: one rule for the daemon's state, backtests and the outlook."""
