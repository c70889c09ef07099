"""The ledger, the copy of it in InfluxDB, and the cache."""
