"""The Newton engine that affine problems, markets and proxes share."""
