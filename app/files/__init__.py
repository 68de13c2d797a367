"""Reads files into requests: tables of firms, arrays, and JSON."""
