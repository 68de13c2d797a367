"""Markets joined by a power grid."""
