"""Charts, the operator page, the reports and the HTTP API."""
