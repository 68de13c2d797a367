"""How sheets become an XLSX file."""
