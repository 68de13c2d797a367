"""What each sheet of the workbook says, and how sheets become an XLSX file."""
