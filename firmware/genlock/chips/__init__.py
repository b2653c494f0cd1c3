"""Chip drivers. Each is handed its pins and bus, and imports no hardware."""
