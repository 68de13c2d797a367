"""AMPL's .nl files, which Pyomo and JuMP write too: one more way to state a program."""
