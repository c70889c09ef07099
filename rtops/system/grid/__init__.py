"""The grid: its tables, their layout over months, and its dispatch."""
