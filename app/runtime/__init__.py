"""Processes: the service, its supervisor, and the launcher of limited children."""
