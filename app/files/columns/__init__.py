"""What is known of a column alone: its heading, its unit, its values, and their sums."""
