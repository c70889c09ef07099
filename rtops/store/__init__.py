"""The ledger, and the copy of it in InfluxDB."""
