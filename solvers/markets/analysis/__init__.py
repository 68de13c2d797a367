"""The economics of a point: its figures, its pass-through and the best responses to it."""
