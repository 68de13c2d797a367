"""A result as tables, a workbook and plots. `workbook` loads XlsxWriter, `figure` matplotlib."""
