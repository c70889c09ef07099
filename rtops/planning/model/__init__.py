"""The hydropower problem: variables, constraints, objectives and the end of the horizon."""
