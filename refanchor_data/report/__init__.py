"""A stored result as people read it: an HTML report, its figures and tables, and an index."""
