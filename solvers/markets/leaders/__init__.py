"""Stackelberg leaders in one market. docs/leaders.md gives the method."""
