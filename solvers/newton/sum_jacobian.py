"""The former home of `SumJacobian`."""

from solvers.newton.sum_system import SumJacobian

__all__ = ["SumJacobian"]
