"""The physical system: months, plants, limits, physics and simulation."""
