"""One run of a method: its steps, its clock, its trace and its verdict."""
