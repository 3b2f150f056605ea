"""Formulas. formulaic parses them and codes their terms; gimt evaluates their factors.

A factor is a column or a piece of Python, and a term is a product of factors.
"""
