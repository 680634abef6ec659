"""A project's folders, what its refanchor.yaml may say, and the templates that start one."""
