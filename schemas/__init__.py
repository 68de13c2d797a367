"""The wire format of the goldeq service.

Imports within this package are relative, because the client also loads it as `goldeq.schemas`.
"""

# A process that serves no OpenAPI schema may set this before it imports a model. The fields then
# get no descriptions, and reading those from the source is half of the import's time.
skips_descriptions = False
