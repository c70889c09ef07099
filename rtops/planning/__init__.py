"""The monthly cycle, the plan, the month as it turns out, and risk."""
