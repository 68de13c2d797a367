"""Find a table's header and say what each of its columns holds."""
