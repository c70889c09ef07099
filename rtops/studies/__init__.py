"""Plans made from a case alone, with no daemon: backtests and trade-offs."""
