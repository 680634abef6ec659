"""The two failures that callers tell apart."""


class InputError(Exception):
    """A file, spec or option is wrong. The message names the file, the place and the remedy."""


class RunError(Exception):
    """The input was well formed, but a check or a run failed."""
