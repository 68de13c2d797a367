"""The wire format of the goldeq service.

Imports within this package are relative, because the client also loads it as `goldeq.schemas`.
"""
