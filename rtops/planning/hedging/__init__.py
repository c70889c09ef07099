"""The value of water under uncertainty, learned for each case: against floods, and against droughts."""
