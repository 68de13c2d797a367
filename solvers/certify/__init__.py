"""Arithmetic that proves things, and the tolerances on which a verdict rests."""
