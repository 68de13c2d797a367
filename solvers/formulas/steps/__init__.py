"""The golden ratio methods on a model, as the paper prints them."""
