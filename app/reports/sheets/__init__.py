"""How sheets become an XLSX file."""

# Excel's limits on a sheet.
MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384
