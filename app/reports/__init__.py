"""Tables, and the four ways to draw them: terminal, CSV, workbook and page.

Nothing here knows a kind of problem. `workbook` loads XlsxWriter, and `figure` matplotlib.
"""
