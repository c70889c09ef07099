"""Questions that are answered by planning again: what if, and why the plan has changed."""
