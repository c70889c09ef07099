"""The grid's part of the problem."""
