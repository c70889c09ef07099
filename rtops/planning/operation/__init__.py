"""The month as it turns out, and the outlook."""
