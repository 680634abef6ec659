"""What drives work: the command line, the Dagster definitions and the project's Dagster instance.

Only this package imports Dagster or click. It stays thin: an asset or a command calls the library
and shows the result, so anything that computes, reads or stores belongs in `refanchor_data`.
"""
