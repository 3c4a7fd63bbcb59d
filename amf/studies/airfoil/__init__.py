"""Marduel's chapter 3: three airfoil problems, two cheap solvers, and RANS as the truth."""
