"""Turn the values of tables into the parts of a Cournot problem."""
