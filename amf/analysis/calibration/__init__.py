"""How well the data of a fit determine its variables.

All of it is about one design, with each variable in its length, and with that design at the origin.
"""
