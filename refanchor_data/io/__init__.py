"""Files as people save them: tables, YAML, atomic writes and hashes. Nothing here knows a trial."""
