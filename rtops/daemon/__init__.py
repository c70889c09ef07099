"""The long-running process: schedule, inbox, alerts and deliveries."""
