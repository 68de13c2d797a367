"""Turns the bytes of a request into a checked submission, or into errors that name fields."""
