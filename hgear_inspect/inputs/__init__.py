"""Reading text, YAML and JSON as people save them, into checked settings."""
