"""The value of water: one inflow process, one way to learn, and one stored form."""
