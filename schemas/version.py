"""The number of this release, which the service and the client share."""

VERSION = "0.3.0"
