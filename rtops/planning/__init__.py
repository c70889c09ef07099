"""The optimisation model, its three methods and the monthly cycle."""
