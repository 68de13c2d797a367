"""A result as CSV tables and plots. Importing `app.reports.figure` loads matplotlib."""
