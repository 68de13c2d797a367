"""Stackelberg leaders in one market. docs/market-mathematics.md gives the method."""
