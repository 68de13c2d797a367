"""Turn tables into the data of a model that is written as formulas."""
