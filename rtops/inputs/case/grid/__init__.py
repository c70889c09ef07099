"""The grid's tables in a case folder."""
