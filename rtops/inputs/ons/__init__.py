"""Open data from ONS, Brazil's system operator."""
